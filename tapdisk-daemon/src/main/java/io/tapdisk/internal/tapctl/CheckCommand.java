package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.util.ControlFolder;
import picocli.CommandLine;

@CommandLine.Command(
        name = "check",
        description = "Prints ok if disks can be created here. tapdisk2 --doctor says more.",
        footer = "  tap-ctl check")
final class CheckCommand extends Subcommand {
    @Override
    void run() throws DiskException {
        ControlFolder.requireUsable();
        Engines.best().close();
        print("ok");
    }
}
