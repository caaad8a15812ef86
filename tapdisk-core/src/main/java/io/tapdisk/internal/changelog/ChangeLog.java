package io.tapdisk.internal.changelog;

import static io.tapdisk.internal.changelog.ChangeLogFile.BLOCK_BYTES;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.file.LinuxMappedFile;
import io.tapdisk.internal.file.MappedFile;
import java.nio.file.Path;

/**
 * The changed-block log of a running disk. A change is marked before it starts, in memory that outlives a kill. A power
 * cut can lose marks, so the file is flagged as inconsistent until they are durable, when it is closed.
 *
 * <p>XenServer's storage manager clears the flag itself before it attaches a disk, and sets it afterwards. So closing
 * only ever puts back the flag that opening found.
 */
public final class ChangeLog implements AutoCloseable {
    private final ChangeLogFile file;
    private final boolean readOnly;
    private volatile int flagToRestore;
    /** Our own copy of the size, since other programs can write to the header. */
    private volatile long coveredBytes;

    private ChangeLog(ChangeLogFile file, boolean readOnly) {
        this.file = file;
        this.readOnly = readOnly;
        flagToRestore = file.consistentFlag();
        coveredBytes = file.diskSize();
    }

    /** The log of a read-only disk is left as it is. */
    public static ChangeLog open(Path path, long diskSize, boolean readOnly) throws DiskException {
        return open(LinuxMappedFile.open(path, readOnly ? Access.READ : Access.WRITE), diskSize, readOnly);
    }

    /** Takes over {@code mapped}, and closes it on failure. */
    public static ChangeLog open(MappedFile mapped, long diskSize, boolean readOnly) throws DiskException {
        ChangeLogFile file = ChangeLogFile.of(mapped);
        try {
            file.loadBitmap(Errno.EINVAL);
            file.requireRoomFor(diskSize);
            ChangeLog log = new ChangeLog(file, readOnly);
            if (!readOnly) {
                // Also if it reads as clear: whoever cleared it may not have synced.
                file.setConsistentFlag(0);
                log.catchUpWith(diskSize);
            }
            return log;
        } catch (DiskException e) {
            file.close();
            throw e;
        }
    }

    /** A log on a volume has room for a disk that has grown without it, but knows nothing of the new blocks. */
    private void catchUpWith(long diskSize) throws DiskException {
        long known = coveredBytes;
        if (known < diskSize) {
            growTo(diskSize);
            mark(known, diskSize - known);
        }
    }

    public Path path() {
        return file.path();
    }

    /** Returns the same text each time that one file is opened. */
    public String identity() {
        return file.identity();
    }

    /** Returns true if the log was flagged as consistent when it was opened, and so still has every change. */
    public boolean isComplete() {
        return flagToRestore != 0;
    }

    /** The range must lie inside the disk, and not be empty. */
    public void mark(long offset, long length) {
        for (long block = offset / BLOCK_BYTES; block <= (offset + length - 1) / BLOCK_BYTES; block++) {
            file.mark(block);
        }
    }

    /** What lies past the end of the log counts as changed. */
    public boolean isMarked(long offset) {
        return offset >= coveredBytes || file.isMarked(offset / BLOCK_BYTES);
    }

    /** Returns how many bytes from the offset on, up to the limit, are marked as the first one is. */
    public long runLength(long offset, long limit) {
        boolean marked = isMarked(offset);
        long end = (offset / BLOCK_BYTES + 1) * BLOCK_BYTES;
        while (end - offset < limit && isMarked(end) == marked) {
            end += BLOCK_BYTES;
        }
        return Math.min(end - offset, limit);
    }

    /**
     * Durably makes room for a larger disk, which must come before the disk grows. The new blocks are not marked. It
     * blocks, and no command may be in flight. On failure the log still serves the old size.
     */
    public void growTo(long diskSize) throws DiskException {
        if (readOnly || diskSize <= coveredBytes) {
            return;
        }
        try {
            file.growTo(diskSize);
            coveredBytes = diskSize;
        } catch (DiskException e) {
            // Storage says only once that it has dropped marks.
            flagToRestore = file.hasFailedToSync() ? 0 : flagToRestore;
            throw e;
        }
    }

    /** No change may be in flight. On failure the log is closed too, and flagged as consistent only if it is. */
    @Override
    public void close() throws DiskException {
        try (file) {
            if (!readOnly) {
                file.setConsistentFlag(flagToRestore);
            }
        }
    }
}
