package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import java.lang.foreign.MemorySegment;
import java.time.Duration;

/** A stream of bytes to a server. No method but {@link #awaitEnd} blocks. */
interface Link {
    /** Is called through the executor that the link was dialled with, in the order of events. */
    interface Listener {
        /** The bytes are valid only during the call. */
        void received(MemorySegment bytes);

        /** All bytes from now on have come through TLS. */
        void secured();

        void ended(DiskException cause);
    }

    /** Copies bytes, which leave with the next {@link #send} at the latest. */
    void put(MemorySegment from, long offset, int length);

    void send();

    void startTls();

    /** Waits for the server to close its end. */
    void awaitEnd(Duration limit);

    /** Drops what has not been sent. The listener may still hear of what came before. */
    void close();
}
