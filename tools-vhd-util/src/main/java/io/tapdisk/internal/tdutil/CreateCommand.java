package io.tapdisk.internal.tdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.file.LinuxStorage;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "create",
        customSynopsis = "td-util create vhd|aio [-r] MB FILE",
        description = "Creates an empty image of this many MiB, replacing a file of that name.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  td-util create vhd 1024 base.vhd")
final class CreateCommand extends TypedCommand {
    @Option(names = "-r", description = "Reserve all space. A raw image needs this.")
    private boolean reserve;

    CreateCommand() {
        super("MB", "FILE");
    }

    @Override
    int onVhd(List<String> operands) throws DiskException {
        List<String> args =
                new ArrayList<>(List.of("create", "-s", Long.toString(mebibytes(operands)), "-n", operands.get(1)));
        if (reserve) {
            args.add("-r");
        }
        return vhdUtil(args);
    }

    @Override
    int onRaw(List<String> operands) throws DiskException {
        long size = mebibytes(operands) << 20;
        Path image = Path.of(operands.get(1));
        if (!reserve) {
            throw new DiskException(Errno.EINVAL, image + ": a raw image cannot be sparse; add -r");
        }
        AwaitingDisks.requireWritable(image);
        LinuxStorage.blocking().create(image, file -> {
            if (file.isBlockDevice() && size > file.size()) {
                throw new DiskException(
                        Errno.ENOSPC,
                        image + ": the image needs " + size + " bytes, and the device has " + file.size());
            }
            file.allocateNow(0, size);
        });
        return 0;
    }

    private static long mebibytes(List<String> operands) throws DiskException {
        String text = operands.getFirst();
        if (!text.matches("[0-9]{1,12}")) {
            throw new DiskException(Errno.EINVAL, "'" + text + "' is not a size in MiB");
        }
        return Long.parseLong(text);
    }
}
