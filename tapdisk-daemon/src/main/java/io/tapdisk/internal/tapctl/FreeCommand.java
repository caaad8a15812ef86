package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.Minors;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "free",
        description = "Releases a minor that is attached to no daemon.",
        footer = "  tap-ctl free -m 0")
final class FreeCommand extends Subcommand {
    @Option(names = "-m", required = true, paramLabel = "MINOR", description = "The minor.")
    private int minor;

    @Override
    void run() throws DiskException {
        Minors.free(minor);
    }
}
