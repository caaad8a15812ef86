package io.tapdisk.internal.cbtutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.changelog.ChangeLogFile;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.file.LinuxMappedFile;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "coalesce",
        description = "Adds the marks of a log to the one after it.",
        footer = "  cbt-util coalesce -p monday.cbtlog -c tuesday.cbtlog",
        exitCodeOnUsageHelp = Errno.EINVAL)
final class CoalesceCommand implements Callable<Integer> {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(
            names = "-p",
            required = true,
            paramLabel = "PARENT",
            description = "The earlier log, which is left as it is.")
    private Path parent = Path.of("");

    @Option(names = "-c", required = true, paramLabel = "CHILD", description = "The later log, which gets the marks.")
    private Path child = Path.of("");

    @Override
    public Integer call() throws DiskException {
        try (ChangeLogFile from = ChangeLogFile.of(LinuxMappedFile.open(parent, Access.INSPECT));
                ChangeLogFile into = ChangeLogFile.of(LinuxMappedFile.open(child, Access.WRITE))) {
            from.loadBitmap(Errno.EIO);
            into.loadBitmap(Errno.EIO);
            if (from.bitmap().byteSize() > into.bitmap().byteSize()) {
                throw new DiskException(
                        Errno.EINVAL,
                        child + ": is for a disk of " + into.diskSize() + " bytes, and " + parent + " for one of "
                                + from.diskSize() + "; grow it first, with set -s");
            }
            if (from.consistentFlag() == 0 && into.consistentFlag() != 0) {
                into.setConsistentFlag(0);
                Cli.complain(
                        spec, "warning: " + parent + " is not flagged as consistent, so " + child + " no longer is");
            }
            // Marks are only added, so an interrupted run leaves the child true, and can be repeated.
            into.addMarksOf(from);
            into.sync();
        }
        return 0;
    }
}
