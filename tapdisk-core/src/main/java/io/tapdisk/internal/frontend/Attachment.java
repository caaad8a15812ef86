package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import java.nio.file.Path;

/** A disk being served by one front end. */
public interface Attachment {
    /** Returns what clients use: a device's path, or a URI. */
    String address();

    /** Returns the device node or the socket. */
    Path node();

    /**
     * Stops taking commands; those already submitted still complete. While a device is in use this fails with {@code
     * EBUSY}, and changes nothing.
     */
    void detach() throws DiskException;
}
