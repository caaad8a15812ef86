package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.vhd.edit.Growth;
import io.tapdisk.internal.vhd.edit.JournalledResize;
import io.tapdisk.internal.vhd.format.Ancestry;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "resize",
        description = "Makes a disk larger. The new range reads as zeros.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util resize -n disk.vhd -s 2048 -j disk.journal")
final class ResizeCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Editor editor = new Editor();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @Option(
            names = "-s",
            required = true,
            paramLabel = "MB",
            description = "The new size in MiB, rounded up to an even number.")
    private long mebibytes;

    @Option(
            names = "-j",
            paramLabel = "JOURNAL",
            description = "Keep an undo log for revert, in this new file or on this block device.")
    private @Nullable Path journal;

    @Option(
            names = "-f",
            description = "Use no journal, and move nothing: the metadata must have room, as query -S tells.")
    private boolean fast;

    @Override
    public Integer call() throws DiskException {
        Path undoLog = journal;
        if (fast == (undoLog != null)) {
            throw editor.badUsage("give either -j or -f");
        }
        long rounded = Mebibytes.toBytes("-s", mebibytes, editor.image());
        Storage storage = reach.from(editor.image());
        return editor.edit(storage, vhd -> {
            long old = vhd.footer().currentSize();
            long size = old == mebibytes << 20 ? old : rounded;
            if (undoLog == null) {
                growFast(vhd, size, storage);
            } else {
                growWith(undoLog, vhd, size, storage);
            }
        });
    }

    private void growFast(VhdFile vhd, long size, Storage storage) throws DiskException {
        if (size < vhd.footer().currentSize()) {
            editor.print(vhd.path() + ": size (" + size + ") < curr size ("
                    + vhd.footer().currentSize() + ")");
            throw cannotShrink(vhd, Errno.EINVAL);
        }
        long room = vhd.layout()
                .map(layout ->
                        layout.header().maxTableEntries() * layout.header().blockBytes())
                .orElse(size);
        if (size > room) {
            throw new DiskException(
                    Errno.EINVAL,
                    vhd.path() + ": its metadata has room for " + Mebibytes.of(room) + " MB; use -j to grow past that");
        }
        Growth.grow(vhd, size, storage);
    }

    private void growWith(Path undoLog, VhdFile vhd, long size, Storage storage) throws DiskException {
        // The journal holds some of the guest's data, so it is no more readable than the image.
        LinuxStorage host = LinuxStorage.blocking().modelledOn(vhd.path());
        editor.run("creating journal failed", () -> {
            JournalledResize.requireUnused(undoLog, host);
            AwaitingDisks.requireWritable(undoLog);
            // Any volume will do for a journal, and nothing has locked the ancestors.
            if (Ancestry.reachableFrom(vhd.path(), storage).stream()
                    .anyMatch(image -> FileStatus.isSameFile(image, undoLog))) {
                throw new DiskException(
                        Errno.EINVAL, undoLog + ": the journal would overwrite the image or one of its ancestors");
            }
        });
        editor.run("resize failed", () -> {
            if (size < vhd.footer().currentSize()) {
                editor.print("dynamic shrink not fully implemented");
                throw cannotShrink(vhd, Errno.ENOSYS);
            }
            JournalledResize.grow(vhd, size, undoLog, host, storage, FailPoints::pass);
        });
    }

    private static DiskException cannotShrink(VhdFile vhd, int errno) {
        return new DiskException(
                errno, vhd.path() + ": has " + vhd.footer().currentSize() + " bytes, and a disk cannot shrink");
    }
}
