package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.Minors;
import picocli.CommandLine;

@CommandLine.Command(
        name = "allocate",
        description = "Reserves a minor. Prints its block device with the blktap2 driver, and else its marker file.",
        footer = "  tap-ctl allocate")
final class AllocateCommand extends Subcommand {
    @CommandLine.Mixin
    private final Allocation allocation = new Allocation();

    @Override
    void run() throws DiskException {
        print(allocation.allocate(Minors.kernel()).path());
    }
}
