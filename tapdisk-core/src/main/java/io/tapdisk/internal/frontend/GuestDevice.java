package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;

/** One disk of one Xen guest, by the numbers in its xenstore path. */
public record GuestDevice(int domain, int device) {
    /** Higher numbers mean something else to Xen, such as the caller itself. */
    private static final int DOMID_FIRST_RESERVED = 0x7FF0;

    public static GuestDevice of(long domain, long device) throws DiskException {
        if (domain < 0 || domain >= DOMID_FIRST_RESERVED || device < 0 || device > Integer.MAX_VALUE) {
            throw new DiskException(Errno.EINVAL, "no guest has domain " + domain + " and device " + device);
        }
        return new GuestDevice((int) domain, (int) device);
    }

    @Override
    public String toString() {
        return "domain " + domain + ", device " + device;
    }
}
