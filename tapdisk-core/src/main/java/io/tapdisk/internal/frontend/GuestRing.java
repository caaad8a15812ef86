package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.internal.stats.RingActivity;
import java.util.concurrent.CompletableFuture;

/** A guest's ring while a disk serves it. */
public interface GuestRing {
    RingActivity activity();

    /** Completes once nothing of the guest's is held any more: after {@link #disconnect}, or once it has broken its ring. */
    CompletableFuture<?> ended();

    /** Waits for the requests in flight, fails those that wait for a paused disk, and lets go of the guest's memory. */
    void disconnect() throws DiskException;
}
