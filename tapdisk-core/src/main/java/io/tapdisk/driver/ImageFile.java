package io.tapdisk.driver;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.file.Path;

/**
 * A file or block device, opened for direct I/O where the host allows it. Positions are bytes of the file. They need no
 * alignment, though aligned ones are faster. Bytes past the end of the file read as zeros.
 *
 * <p>Methods that take a {@link Completion} or a {@link Request} are asynchronous, allocate nothing, and finish in any
 * order. Those whose names end in "Now" block: they are for opening and closing, while no write is in flight.
 */
public interface ImageFile extends AutoCloseable {
    Path path();

    long size();

    boolean isBlockDevice();

    /** Fills the request from the file, and answers it. */
    void read(Request request, long position);

    /** Reads into {@code length} bytes of the native {@code buffer}, from its {@code offset} on. */
    void read(MemorySegment buffer, long offset, int length, long position, Completion done);

    /** Writes the request's data. Passing the request as {@code done} answers it. */
    void write(Request request, long position, Completion done);

    /** Writes {@code length} bytes of the native {@code buffer}, from its {@code offset} on. */
    void write(MemorySegment buffer, long offset, int length, long position, Completion done);

    /** Makes a range inside the file read as zeros, by the cheapest means that the host has. */
    void zero(long position, int length, boolean mayDeallocate, Completion done);

    /** Punches out the whole pages of a range if the host can, and otherwise does nothing. */
    void discard(long position, int length, Completion done);

    /**
     * Lengthens a regular file to {@code size}, with a hole. That must not be less than {@link #size()}, and no write beyond it
     * may be in flight.
     */
    default void grow(long size, Completion done) {
        done.complete(Errno.EOPNOTSUPP);
    }

    /** Answers an extent query from the file's holes. */
    void extent(Request request, long position);

    /**
     * Makes every completed change durable. Once a sync has failed, all later ones fail too: the kernel may have dropped
     * the data, and would not say so twice.
     */
    void sync(Completion done);

    /** Returns the bytes in a new big-endian heap buffer. */
    ByteBuffer readNow(long position, int length) throws DiskException;

    void writeNow(long position, byte[] bytes) throws DiskException;

    /** Makes the range zeros with space set aside for them, growing a regular file if need be. */
    void allocateNow(long position, long length) throws DiskException;

    /** Punches a hole, which reads as zeros. Returns false, with nothing changed, if the host cannot. */
    default boolean punchNow(long position, long length) throws DiskException {
        return false;
    }

    /** Returns where the hole at {@code position} ends, which is {@code position} itself if there may be none. */
    default long nextDataNow(long position) {
        return position;
    }

    void truncateNow(long size) throws DiskException;

    void syncNow() throws DiskException;

    /** Releases the file and its lock, without a sync. Closing twice is harmless. */
    @Override
    void close();
}
