package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;

/**
 * A file or block device that is changed through memory. A store outlives a kill at once, and a power cut after a sync;
 * it can also become durable at any earlier time. Every call may block.
 */
public interface MappedFile extends AutoCloseable {
    Path path();

    /** Returns the same text for every name of one file. */
    String identity();

    boolean isBlockDevice();

    long length() throws DiskException;

    byte[] read(long position, int length) throws DiskException;

    /** Returns the first bytes of the file. The memory that an earlier call gave must no longer be used. */
    MemorySegment map(long bytes) throws DiskException;

    /** Makes a regular file longer, with zeros. */
    void extend(long length) throws DiskException;

    void sync() throws DiskException;

    @Override
    void close();
}
