package io.tapdisk.internal.nbd;

import io.tapdisk.internal.changelog.ChangeLog;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import java.util.Optional;

/**
 * A disk's changed-block log as a metadata context, in the form that QEMU gave its own bitmaps.
 *
 * @param identity tells the log from another that a resume has put in its place
 */
record DirtyBitmap(Disk disk, String name, String identity) {
    private static final String PREFIX = "qemu:dirty-bitmap:";

    /** Returns nothing for a log that may lack changes, since a backup made by it would lack them too. */
    static Optional<DirtyBitmap> of(Disk disk) {
        return Optional.ofNullable(disk.changeLog())
                .filter(ChangeLog::isComplete)
                .map(log -> new DirtyBitmap(disk, PREFIX + log.path().getFileName(), log.identity()));
    }

    /**
     * Writes descriptors for as much of the range as they have room for. The disk must be answering a command.
     *
     * @return their bytes, or zero if the disk no longer has this log, with every change
     */
    int describe(long offset, long length, long descriptors, int room) {
        ChangeLog log = disk.changeLog();
        if (log == null || !log.isComplete() || !log.identity().equals(identity)) {
            return 0;
        }
        int bytes = 0;
        for (long done = 0; done < length && bytes < room; bytes += Protocol.DESCRIPTOR_BYTES) {
            long run = log.runLength(offset + done, length - done);
            Memory.putIntBigEndian(descriptors + bytes, (int) run);
            Memory.putIntBigEndian(
                    descriptors + bytes + Protocol.DESCRIPTOR_STATUS,
                    log.isMarked(offset + done) ? Protocol.STATE_DIRTY : 0);
            done += run;
        }
        return bytes;
    }
}
