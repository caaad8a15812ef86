package io.tapdisk.internal.metadata;

import io.tapdisk.driver.Request;
import java.util.ArrayDeque;

/** One place in a {@link SlotCache}. */
public abstract class CacheSlot {
    static final long NO_KEY = -1;

    /** Requests that came while the slot was not ready. */
    final ArrayDeque<Request> waiting = new ArrayDeque<>(1);

    long key = NO_KEY;
    boolean ready;
    boolean recentlyUsed;

    /** How many loads, writes and write-backs rely on this slot keeping its key. */
    int pins;

    /** The bytes have changed since they were last staged for writing. */
    boolean dirty;

    private final long offset;

    protected CacheSlot(long offset) {
        this.offset = offset;
    }

    public final long key() {
        return key;
    }

    /** Returns where its bytes are in the cache's memory. */
    public final long offset() {
        return offset;
    }

    public final void pin() {
        pins++;
    }

    public final boolean isEvictable() {
        return pins == 0 && !dirty;
    }
}
