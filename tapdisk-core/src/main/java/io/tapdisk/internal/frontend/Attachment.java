package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import java.nio.file.Path;

/** A disk being served by one front end. */
public interface Attachment {
    /** Returns what clients use: a device's path, or a URI. */
    String address();

    /** Returns the device node or the socket. */
    Path node();

    /** Called after the disk has moved on to another image. */
    default void imageChanged(ImageName image) {}

    /** Fails with the reason if clients could not be told of a new size. */
    default void requireGrowable() throws DiskException {
        throw new DiskException(
                Errno.EOPNOTSUPP,
                node() + ": its driver cannot change the size of a device; destroy the disk and use vhd-util resize");
    }

    /** Called after the disk has grown. */
    default void grown(long size) throws DiskException {}

    /** Returns true if the kernel freed the minor when this was detached, and may have given it out again. */
    default boolean hasLostItsMinor() {
        return false;
    }

    /**
     * Stops taking commands; those already submitted still complete. While a device is in use this fails with {@code
     * EBUSY}, and changes nothing. It waits for the device's requests, so a paused disk must be failing them.
     */
    void detach() throws DiskException;
}
