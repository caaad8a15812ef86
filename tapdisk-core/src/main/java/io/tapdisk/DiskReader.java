package io.tapdisk;

import io.tapdisk.internal.disk.BlockingDisk;
import java.io.Closeable;
import java.nio.ByteBuffer;

/**
 * Reads a disk as a guest would see it, through its whole chain of images. Until it is closed, the images are locked
 * against writers. Any thread may call it; calls take turns, and an interrupt does not end them.
 *
 * <p>The image's driver must be on the class path, and so must those of its parents.
 */
public final class DiskReader implements Closeable {
    private final BlockingDisk disk;

    private DiskReader(BlockingDisk disk) {
        this.disk = disk;
    }

    /**
     * Opens an image, and the parents that it names, wherever they are. Fails with {@link Errno#EBUSY} if one has a
     * writer.
     *
     * @param name as in {@link ImageName#parse}, such as {@code vhd:/srv/disk.vhd}
     */
    public static DiskReader open(String name) throws DiskException {
        return new DiskReader(BlockingDisk.open(ImageName.parse(name)));
    }

    /** Returns the disk's size in bytes. */
    public long size() {
        return disk.size();
    }

    /**
     * Fills all that remains of the buffer with the disk's bytes from {@code offset} on, at any alignment. Fails with
     * {@link Errno#EINVAL} unless they all lie within the disk.
     *
     * @throws IllegalStateException if the reader is closed
     */
    public void read(long offset, ByteBuffer into) throws DiskException {
        disk.read(offset, into);
    }

    /** Releases the images. Closing again does nothing. */
    @Override
    public void close() throws DiskException {
        disk.close();
    }
}
