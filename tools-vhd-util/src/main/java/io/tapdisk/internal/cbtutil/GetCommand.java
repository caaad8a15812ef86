package io.tapdisk.internal.cbtutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.changelog.ChangeLogFile;
import io.tapdisk.internal.file.LinuxMappedFile;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "get",
        description = "Prints one field of a log, which may be in use.",
        footer = "  cbt-util get -n disk.cbtlog -f",
        exitCodeOnUsageHelp = Errno.EINVAL)
final class GetCommand implements Callable<Integer> {
    private static final int CHUNK_BYTES = 1 << 20;

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-n", required = true, paramLabel = "LOG", description = "The log.")
    private Path log = Path.of("");

    @Option(names = "-p", description = "The UUID of the log before it.")
    private boolean parent;

    @Option(names = "-c", description = "The UUID of the log after it.")
    private boolean child;

    @Option(names = "-f", description = "The flag: 0 if changes may be missing.")
    private boolean flag;

    @Option(names = "-s", description = "The size of the disk, in bytes.")
    private boolean size;

    @Option(names = "-b", description = "The bitmap, in binary: a bit for each 64 KiB, lowest bit first.")
    private boolean bitmap;

    @Override
    public Integer call() throws DiskException {
        if (Stream.of(parent, child, flag, size, bitmap)
                        .filter(wanted -> wanted)
                        .count()
                != 1) {
            throw new CommandLine.ParameterException(spec.commandLine(), "give exactly one of -p, -c, -f, -s and -b");
        }
        try (ChangeLogFile file = ChangeLogFile.of(LinuxMappedFile.open(log, Access.INSPECT))) {
            if (bitmap) {
                file.loadBitmap(Errno.EIO);
                write(file.bitmap());
            } else {
                spec.commandLine().getOut().println(field(file));
            }
        }
        return 0;
    }

    private String field(ChangeLogFile file) {
        if (parent || child) {
            return (parent ? file.parent() : file.child()).toString();
        }
        return flag ? Integer.toString(file.consistentFlag()) : Long.toUnsignedString(file.diskSize());
    }

    private static void write(MemorySegment bytes) {
        for (long done = 0; done < bytes.byteSize(); done += CHUNK_BYTES) {
            System.out.writeBytes(bytes.asSlice(done, Math.min(CHUNK_BYTES, bytes.byteSize() - done))
                    .toArray(ValueLayout.JAVA_BYTE));
        }
    }
}
