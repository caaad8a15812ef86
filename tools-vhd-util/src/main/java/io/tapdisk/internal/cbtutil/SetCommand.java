package io.tapdisk.internal.cbtutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.changelog.ChangeLogFile;
import io.tapdisk.internal.file.LinuxMappedFile;
import io.tapdisk.internal.util.Uuids;
import java.nio.file.Path;
import java.util.UUID;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "set",
        description = "Changes fields of a log. Of one that a disk is using, only -p and -c can be changed.",
        footer = "  cbt-util set -n disk.cbtlog -f 1",
        exitCodeOnUsageHelp = Errno.EINVAL)
final class SetCommand implements Callable<Integer> {

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-n", required = true, paramLabel = "LOG", description = "The log.")
    private Path log = Path.of("");

    @Option(names = "-p", paramLabel = "UUID", description = "The log before it.")
    private @Nullable String parent;

    @Option(names = "-c", paramLabel = "UUID", description = "The log after it.")
    private @Nullable String child;

    @Option(names = "-f", paramLabel = "0|1", description = "The flag: 1 vouches that no change is missing.")
    private @Nullable Integer flag;

    @Option(
            names = "-s",
            paramLabel = "BYTES",
            description = "A larger size of the disk. The new blocks are not marked.")
    private long size;

    @Override
    public Integer call() throws DiskException {
        if (parent == null && child == null && flag == null && size == 0) {
            throw new CommandLine.ParameterException(spec.commandLine(), "give at least one of -p, -c, -f and -s");
        }
        requireUuid(parent);
        requireUuid(child);
        // A disk that has the log open will put back the flag that it found, and has mapped the size that it found.
        boolean linksOnly = flag == null && size == 0;
        try (ChangeLogFile file = ChangeLogFile.of(
                linksOnly ? LinuxMappedFile.openBesideWriter(log) : LinuxMappedFile.open(log, Access.WRITE))) {
            file.loadBitmap(Errno.EIO);
            change(file);
        }
        return 0;
    }

    private void requireUuid(@Nullable String text) {
        if (text != null && Uuids.parse(text).isEmpty()) {
            throw new CommandLine.ParameterException(spec.commandLine(), "'" + text + "' is not a UUID");
        }
    }

    private void change(ChangeLogFile file) throws DiskException {
        if (size > 0 && size < file.diskSize()) {
            throw new DiskException(
                    Errno.EINVAL,
                    log + ": is for a disk of " + file.diskSize() + " bytes, and cannot shrink to " + size);
        } else if (size != 0) {
            file.growTo(size);
        }
        if (parent != null) {
            file.setParent(UUID.fromString(parent));
        }
        if (child != null) {
            file.setChild(UUID.fromString(child));
        }
        if (flag != null) {
            file.setConsistentFlag(flag);
        } else {
            file.sync();
        }
    }
}
