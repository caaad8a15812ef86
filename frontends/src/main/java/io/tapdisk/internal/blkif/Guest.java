package io.tapdisk.internal.blkif;

/** What Xen lets us do with one guest: its mapped ring, its other grants, and one event channel. */
interface Guest extends AutoCloseable {
    /** Returns the address of the ring's pages, which the guest may change at any time. */
    long ring();

    /** Runs the {@code struct ioctl_gntdev_grant_copy} at this address. Returns zero, or a negated errno. */
    long copyGrants(long argument);

    /** Returns what is readable while an event is pending. */
    int eventDescriptor();

    /** Takes a pending event. No other comes until this has been done. */
    void acknowledgeEvent();

    void sendEvent();

    @Override
    void close();
}
