package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.control.RingStatus;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.frontend.GuestDevice;
import java.util.List;

/** What tapback asks of the daemons that have the images open. Each call may wait for that daemon. */
interface Tapdisks {
    /** Returns the disks of those that answer. */
    List<RunningDisk> all() throws DiskException;

    RingStatus status(RunningDisk disk) throws DiskException;

    void connect(RunningDisk disk, ConnectRequest request) throws DiskException;

    /** Returns once the daemon holds nothing of the device's, also if it never did, or has died. */
    void disconnect(RunningDisk disk, GuestDevice guest) throws DiskException;

    /** Returns when the status may have changed, from one with this ring and size. */
    void awaitNews(RunningDisk disk, GuestDevice guest, long size);

    /** Closes the disk and frees its minor. Fails with {@code EBUSY} if a guest is connected. */
    void destroy(RunningDisk disk) throws DiskException;

    /** Clears away what a daemon has left, if it was killed. */
    void tidy(RunningDisk disk);

    /** Returns true if the failure says that the disk is no longer there. */
    static boolean isGone(DiskException failure) {
        return List.of(Errno.ENOENT, Errno.ECONNREFUSED, Errno.ENODEV).contains(failure.errno());
    }

    /** Returns true if asking again will tell more: the daemon was slow or busy, or ended while it was asked. */
    static boolean isPassing(DiskException failure) {
        return List.of(Errno.ETIMEDOUT, Errno.EAGAIN, Errno.EPROTO, Errno.EIO).contains(failure.errno());
    }
}
