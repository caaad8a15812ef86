package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.Minors;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "major",
        description = "Prints the major number of the blktap2 driver's block devices.",
        footer = "  tap-ctl major")
final class MajorCommand extends Subcommand {
    @Option(names = "-b", description = "That of the block devices, which is the default.")
    boolean block;

    @Option(names = "-c", hidden = true)
    private boolean character;

    @Override
    void run() throws DiskException {
        if (character) {
            throw badUsage("only the block devices' major can be asked for");
        }
        print(Minors.kernel()
                .orElseThrow(() -> new DiskException(Errno.ENODEV, "the blktap2 driver is not loaded, or needs root"))
                .major());
    }
}
