package io.tapdisk.internal.blktap;

import io.tapdisk.DiskException;
import java.nio.file.Path;

/** The kernel's side of one ring, open and mapped. Tests and the benchmark stand in for it. */
public interface RingDevice extends AutoCloseable {
    /** Opens the ring. It runs on the disk's thread, because the driver wants its opener to outlive the descriptor. */
    interface Opener {
        RingDevice open() throws DiskException;
    }

    Generation generation();

    /** Returns the block device. */
    Path node();

    /** Returns a descriptor that becomes readable when there is news. */
    int fd();

    /** Returns the start of the mapping. */
    long address();

    /** Polls without waiting. That is the only moment at which most drivers put their requests on the ring. */
    void publish();

    /** Returns the result, or a negated errno. */
    long ioctl(int number, long argument);

    /** Returns the name in sysfs. */
    String name();

    /** Sets the name in sysfs, if the driver allows that. */
    boolean rename(String name);

    /** Returns the size of the disk that exists, or zero. */
    long sectors();

    /** Returns true once someone has asked the driver to free this minor. It is how {@link Generation#OPENXT} says so. */
    boolean isBeingRemoved();

    /** Fails with {@code EBUSY} if the block device is mounted or open. */
    void requireUnused() throws DiskException;

    /** Unmaps and closes the ring. It may block, so it is not for the disk's thread. */
    @Override
    void close();
}
