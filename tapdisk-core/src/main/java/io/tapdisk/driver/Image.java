package io.tapdisk.driver;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import java.util.Optional;

/**
 * One open layer of a disk.
 *
 * <p>Requests cover whole 512-byte sectors inside {@link #size()}. Many are in flight at once, and may finish in any
 * order. The methods that take one must not block; each answers it exactly once, now or later. A read-only image gets
 * only reads and extent queries. A write with FUA arrives as the write and then a flush. No other request overlaps a
 * discard or a zeroing.
 *
 * <p>An unchecked exception from any of them means a broken invariant, and stops the process before it writes more.
 */
public interface Image {
    int SECTOR_BYTES = 512;

    /** Returns the size that the guest sees, in bytes: a multiple of {@link #SECTOR_BYTES}. */
    long size();

    /** Returns the layer that answers {@link Request#askParent()}. */
    default Optional<ImageName> parent() {
        return Optional.empty();
    }

    /** Answers with data, with zeros, or by asking the parent. */
    void read(Request request);

    void write(Request request);

    /** Completes once every change that completed before this call would survive a power cut. */
    void flush(Request request);

    /** Hints that the range is no longer needed. Each sector may then read as before or as zeros. */
    default void discard(Request request) {
        request.complete();
    }

    /**
     * Makes the range read as zeros, whatever the parent holds. Failing with {@link Errno#EOPNOTSUPP} has the range sent
     * again as ordinary writes.
     */
    default void writeZeroes(Request request) {
        request.complete(Errno.EOPNOTSUPP);
    }

    /**
     * Tells how the start of the range would be read: {@linkplain Request#shorten shortens} the request to one run, then
     * gives the answer that a read of it would get. "Data" is always a safe answer.
     */
    default void extent(Request request) {
        request.complete();
    }

    /** Returns true if closing would lose the content. Such an image stays open while its disk is paused. */
    default boolean isVolatile() {
        return false;
    }

    /**
     * Returns true if each completed change outlives a kill of the process, even without a flush: it has reached the
     * kernel, or is noted in {@link Host#keep}. Otherwise a disk that can be recovered flushes after every change.
     */
    default boolean survivesKill() {
        return false;
    }

    /**
     * Writes whatever closing would, because the image is about to become a parent, and then gets only reads and extent
     * queries. It may block. No request is in flight, and it has had a flush. If the snapshot fails, changes follow
     * after all.
     */
    default void freeze() throws DiskException {}

    /**
     * Releases what did not come from the {@link Host}; that is released afterwards. It may block. No request is in
     * flight, and an image that was written has had a flush.
     */
    default void close() throws DiskException {}
}
