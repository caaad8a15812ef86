package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import java.util.Optional;

/** Whoever runs a disk, as its front end sees them. The methods block, so they are not for the disk's thread. */
public interface Owner {
    /** Does nothing if the disk is paused already. */
    void pause() throws DiskException;

    /** Goes on with another image, or with the one that the disk had. */
    void resume(Optional<ImageName> image) throws DiskException;

    /** The device was taken away, or is wanted gone. Closes the disk once nobody uses it. */
    void remove();
}
