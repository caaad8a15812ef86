package io.tapdisk.internal.cbtutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.changelog.ChangeLogFile;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.file.LinuxStorage;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "create",
        description =
                "Makes an empty log, replacing any file of that name. It is not flagged as consistent until set -f 1.",
        footer = "  cbt-util create -n disk.cbtlog -s 1073741824",
        exitCodeOnUsageHelp = Errno.EINVAL)
final class CreateCommand implements Callable<Integer> {
    @Option(names = "-n", required = true, paramLabel = "LOG", description = "The log.")
    private Path log = Path.of("");

    @Option(names = "-s", required = true, paramLabel = "BYTES", description = "The size of the disk.")
    private long size;

    @Override
    public Integer call() throws DiskException {
        AwaitingDisks.requireWritable(log);
        LinuxStorage.blocking().create(log, ChangeLogFile.empty(size));
        return 0;
    }
}
