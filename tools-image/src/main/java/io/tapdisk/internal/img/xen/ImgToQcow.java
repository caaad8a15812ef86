package io.tapdisk.internal.img.xen;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.img.work.Workplace;
import java.nio.file.Path;
import picocli.CommandLine;

@CommandLine.Command(
        name = "img2qcow",
        description = "Writes a raw disk as a sparse qcow image of version 1. The output comes first.",
        footer = "  img2qcow disk.qcow disk.raw")
public final class ImgToQcow extends QcowCommand {
    @CommandLine.Parameters(
            index = "0",
            paramLabel = "QCOW",
            description = "The output. A file is replaced only on success.")
    private Path target = Path.of("");

    @CommandLine.Parameters(index = "1", paramLabel = "RAW", description = "The input: a file or a block device.")
    private Path source = Path.of("");

    public static void main(String[] args) {
        System.exit(Cli.run(new ImgToQcow(), args));
    }

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        convert(workplace, Formats.RAW, source, Formats.QCOW, target);
        return 0;
    }
}
