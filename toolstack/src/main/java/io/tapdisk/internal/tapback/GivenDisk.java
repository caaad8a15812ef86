package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.xenstore.Xenstore;
import java.util.Optional;

/** A disk that Xen's script has given to a device, and should destroy with the last such device. */
record GivenDisk(RunningDisk disk, String token) {
    /**
     * For when the device has been removed. libxl skips the script if we did not close in time, and the script keeps a disk
     * whose two guests leave at once. Either would leave the image locked. After a failure this is to be repeated.
     */
    void destroyIfAbandoned(Xenstore store, Tapdisks tapdisks) throws DiskException {
        try {
            if (tapdisks.status(disk).token().equals(token) && !isWanted(store)) {
                tapdisks.destroy(disk);
            }
        } catch (DiskException e) {
            if (Tapdisks.isPassing(e)) {
                throw e;
            } else if (Tapdisks.isGone(e)) {
                tapdisks.tidy(disk);
            } else if (e.errno() != Errno.EBUSY) {
                Log.warn(e.getMessage());
            }
        }
    }

    /** Returns a device of another machine's that has this disk already, if either would write to it. */
    Optional<GuestDevice> rivalOf(BackendNodes newcomer) throws DiskException {
        for (GuestDevice guest : BackendNodes.devices(newcomer.store())) {
            Optional<BackendNodes> other = BackendNodes.read(newcomer.store(), guest);
            if (other.isPresent() && excludes(other.get(), newcomer)) {
                return Optional.of(guest);
            }
        }
        return Optional.empty();
    }

    /** The token is read last, so that a device which is removed meanwhile does not count. */
    private boolean excludes(BackendNodes other, BackendNodes newcomer) throws DiskException {
        return other.online()
                && other.tapdisk().equals(Optional.of(disk))
                && !(other.terms().readOnly() && newcomer.terms().readOnly())
                && !other.machine().equals(newcomer.machine())
                && other.token().equals(token);
    }

    private boolean isWanted(Xenstore store) throws DiskException {
        boolean mayBeTaken = false;
        for (GuestDevice guest : BackendNodes.devices(store)) {
            Optional<BackendNodes> other = BackendNodes.read(store, guest);
            if (other.isPresent()) {
                mayBeTaken |= other.get().awaitsScript();
                if (other.get().tapdisk().equals(Optional.of(disk))) {
                    return true;
                }
            }
        }
        if (mayBeTaken) {
            throw new DiskException(
                    Errno.EAGAIN, disk.daemon() + ": has no guest, but a script that is running may give it one");
        }
        return false;
    }
}
