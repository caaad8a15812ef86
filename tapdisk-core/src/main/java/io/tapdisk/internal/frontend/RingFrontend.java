package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.DiskThread;
import java.util.ServiceLoader;

/** Serves Xen guests' rings, which come and go while a disk is open. It is found, and called, as a {@link Frontend} is. */
public interface RingFrontend {
    static RingFrontend installed() throws DiskException {
        return ServiceLoader.load(RingFrontend.class)
                .findFirst()
                .orElseThrow(() -> new DiskException(Errno.ENOSYS, "the blkif front end is not installed"));
    }

    /** Fails with the reason if this host or user cannot reach guests' memory and events. */
    void requireUsable() throws DiskException;

    /** On failure nothing is left behind. */
    GuestRing connect(DiskThread disk, GuestDevice guest, RingOffer offer, RingTerms terms) throws DiskException;
}
