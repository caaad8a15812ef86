package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Completion;
import io.tapdisk.internal.metadata.CacheSlot;

/** One slot of the {@link BitmapCache}. It completes when its block has been read or allocated. */
final class Bitmap extends CacheSlot implements Completion {
    final SectorBits bits;
    private final BitmapCache cache;

    Bitmap(BitmapCache cache, long offset) {
        super(offset);
        this.cache = cache;
        bits = new SectorBits(cache.memory(), offset);
    }

    int block() {
        return (int) key();
    }

    @Override
    public void complete(int errno) {
        cache.loaded(this, errno);
    }
}
