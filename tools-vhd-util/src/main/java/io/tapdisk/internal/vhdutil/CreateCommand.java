package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.format.NewVhd;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "create",
        description = "Creates an empty image, replacing a file of that name.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util create -n base.vhd -s 1024")
final class CreateCommand implements Callable<Integer> {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(
            names = "-n",
            required = true,
            paramLabel = "FILE",
            description = "The new image: a file or a block device.")
    private Path image = Path.of("");

    @Option(
            names = "-s",
            required = true,
            paramLabel = "MB",
            description = "The size in MiB, rounded up to an even number.")
    private long mebibytes;

    @Option(names = "-r", description = "Reserve all space: a fixed disk instead of a dynamic one.")
    private boolean fixed;

    @Option(names = "-S", paramLabel = "MB", description = "Leave room in the metadata for growing to this size.")
    private long capacityMebibytes;

    @Override
    public Integer call() throws DiskException {
        long size = Mebibytes.toBytes("-s", mebibytes, image);
        long capacity = Mebibytes.toBytes("-S", capacityMebibytes, image);
        if (capacityMebibytes != 0 && capacityMebibytes < mebibytes) {
            spec.commandLine().getOut().println("Error: <-S size> must be greater than <-s size>");
            return Errno.EINVAL;
        }
        AwaitingDisks.requireWritable(image);
        LinuxStorage.blocking()
                .create(image, fixed ? NewVhd.fixed(size) : NewVhd.dynamic(size, Math.max(size, capacity)));
        if (!fixed && size > NewVhd.MAX_FILLABLE_BYTES) {
            Cli.complain(spec, image + ": warning: above 2040 GiB, a VHD may run out of room before the disk is full");
        }
        return 0;
    }
}
