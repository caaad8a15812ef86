package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import java.nio.file.Path;
import java.util.Optional;

/** A front end whose device can outlive a killed daemon. Its clients wait until a successor takes it over. */
public interface Recovery {
    /** Returns the device that was attached with this {@link Frontend.Options#token}, if it still exists. */
    Optional<Path> device(int token) throws DiskException;

    /** Returns true if only an administrator can tell whether such a device exists. */
    default boolean needsAdministrator() {
        return true;
    }

    /** Serves that device again. Requests that were not answered come once more. On failure it goes on waiting. */
    Attachment takeOver(DiskThread disk, Frontend.Options options) throws DiskException;

    /** Removes the device, even if it is in use. Requests that wait then fail. */
    void giveUp(int token) throws DiskException;
}
