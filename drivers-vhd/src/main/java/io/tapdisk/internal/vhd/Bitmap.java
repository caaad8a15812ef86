package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Request;
import java.util.ArrayDeque;

/** One slot of the {@link BitmapCache}. It completes when its block has been read or allocated. */
final class Bitmap implements Completion {
    static final int NO_BLOCK = -1;

    final int slot;
    final SectorBits bits;
    /** Requests that came while the bitmap was not ready. */
    final ArrayDeque<Request> waiting = new ArrayDeque<>(1);

    int block = NO_BLOCK;
    boolean ready;
    boolean recentlyUsed;
    /** How many loads, writes and write-backs rely on this slot keeping its block. */
    int pins;
    /** The bits have changed since they were last staged for writing. */
    boolean dirty;
    /** The block is new, and the table in the file may not point to it yet. */
    boolean unlisted;

    private final BitmapCache cache;

    Bitmap(BitmapCache cache, int slot, SectorBits bits) {
        this.cache = cache;
        this.slot = slot;
        this.bits = bits;
    }

    boolean isEvictable() {
        return pins == 0 && !dirty;
    }

    @Override
    public void complete(int errno) {
        cache.settle(this, errno);
    }
}
