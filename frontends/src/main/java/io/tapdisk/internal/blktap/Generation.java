package io.tapdisk.internal.blktap;

/** The kinds of blktap2 driver. They share the ring's layout. */
public enum Generation {
    /** Xen's driver of 2009: no flushes, and no way to remove a disk but to free its minor. */
    XEN_2009,
    /** Offers flushes and trims. It maps each request's pages by itself, and leaves a hole when it is answered. */
    DKMS,
    /**
     * Has dkms's calls, and 2009's pause and resume. Its poll tells nothing of messages, and says "readable" for as long
     * as a request is unanswered. It sends no message for a removal.
     */
    OPENXT,
    /** No flushes and no messages, and a layout of its own for creating a disk. */
    XENSERVER
}
