package io.tapdisk.internal.image;

/** An image whose closing may wait for a network, and which can have that part done off the disk's thread. */
public interface SlowToClose {
    /** For any thread. It may block. No request is in flight, and only closing follows. */
    void hangUp();
}
