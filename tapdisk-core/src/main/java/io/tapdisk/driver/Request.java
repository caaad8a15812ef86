package io.tapdisk.driver;

import io.tapdisk.Errno;
import java.lang.foreign.MemorySegment;

/**
 * A piece of work for one {@link Image}. It is answered by one call of {@link #complete()}, {@link #complete(int)},
 * {@link #completeAsZeros()} or {@link #askParent()}. The object is reused after that, and must not be touched again.
 */
public interface Request extends Completion {
    /** Which method of {@link Image} the request was given to. Later releases may add kinds. */
    enum Kind {
        READ,
        WRITE,
        FLUSH,
        DISCARD,
        WRITE_ZEROES,
        EXTENT
    }

    Kind kind();

    /** Returns the first byte, in the guest's address space. */
    long offset();

    /** Returns the number of bytes; zero for a flush. */
    int length();

    /** Returns the memory that a read fills, or the read-only bytes of a write. Each call makes a small view object. */
    MemorySegment data();

    /** Returns the native address of {@link #data()}, for system calls and C libraries, without making an object. */
    long address();

    /** Returns true if zeroing may give the space back, and false if it should stay allocated. */
    boolean mayDeallocate();

    /**
     * Cuts off the first {@code length} bytes as a request of their own, and leaves this one with the rest, which must
     * not be empty. Both need an answer.
     */
    Request split(int length);

    /** Limits an extent query to its first {@code length} bytes; a greater length changes nothing. */
    void shorten(long length);

    /** Answers with success: a read has been filled, or an extent holds data. */
    default void complete() {
        complete(0);
    }

    /** Answers a read or an extent query: the range is all zeros. */
    void completeAsZeros();

    /** Passes a read or an extent query down the chain. With no parent, or past its end, the range is zeros. */
    void askParent();

    /**
     * Reads other sectors of the disk, as this image and its ancestors have them now, for a copy on write. The read
     * comes to this image's {@link Image#read} like any other. It must end before this request is answered.
     *
     * @param address native memory, such as from {@link Host#allocate}
     */
    default void readExisting(long address, int length, long offset, Completion done) {
        done.complete(Errno.EOPNOTSUPP);
    }
}
