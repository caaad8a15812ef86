package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "resize",
        description =
                "Grows a running disk and its block device. NBD clients see the new size when they connect again.",
        footer = "  tap-ctl resize -d /dev/loop0 -s 2048")
final class ResizeCommand extends Subcommand {
    private static final int MIB_SHIFT = 20;

    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Option(names = "-s", required = true, paramLabel = "MB", description = "The new size in MiB.")
    private long mebibytes;

    @Override
    void run() throws DiskException {
        if (mebibytes < 0 || mebibytes > Long.MAX_VALUE >> MIB_SHIFT) {
            throw badUsage("-s " + mebibytes + " is not a size");
        }
        target.require().resize(mebibytes << MIB_SHIFT);
    }
}
