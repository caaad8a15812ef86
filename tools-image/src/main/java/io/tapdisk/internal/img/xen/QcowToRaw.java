package io.tapdisk.internal.img.xen;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.img.work.Workplace;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import picocli.CommandLine;

@CommandLine.Command(
        name = "qcow2raw",
        description = "Flattens a qcow image of any version into a raw disk. The output comes first.",
        footer = "  qcow2raw disk.raw disk.qcow")
public final class QcowToRaw extends QcowCommand {
    @CommandLine.Parameters(
            index = "0",
            paramLabel = "RAW",
            description = "The output: a file or a block device. If it exists, standard input must say y.")
    private Path target = Path.of("");

    @CommandLine.Parameters(index = "1", paramLabel = "QCOW", description = "The input.")
    private Path source = Path.of("");

    public static void main(String[] args) {
        System.exit(Cli.run(new QcowToRaw(), args));
    }

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        if (Files.exists(target) && !mayOverwrite()) {
            throw new DiskException(Errno.EEXIST, target + ": left as it is");
        }
        convert(workplace, Formats.QCOW, source, Formats.RAW, target);
        return 0;
    }

    private boolean mayOverwrite() throws DiskException {
        System.err.print(Output.printable(target + " exists. Overwrite it (y/N)? "));
        System.err.flush();
        try {
            return System.in.read() == 'y';
        } catch (IOException e) {
            throw DiskException.of(e, "cannot read the answer");
        }
    }
}
