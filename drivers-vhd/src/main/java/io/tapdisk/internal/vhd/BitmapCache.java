package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Host;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.agrona.collections.Int2ObjectHashMap;
import org.jspecify.annotations.Nullable;

/** The sector bitmaps in use, in a fixed amount of native memory. Eviction is by the clock algorithm. */
final class BitmapCache {
    private final ImageFile file;
    private final BlockMap map;
    private final Consumer<Request> retry;
    private final int capacity;
    private final MemorySegment memory;
    private final List<Bitmap> slots = new ArrayList<>();
    private final Int2ObjectHashMap<Bitmap> byBlock = new Int2ObjectHashMap<>();
    private final ArrayDeque<Request> starved = new ArrayDeque<>();
    private int hand;
    private boolean feeding;

    /** Requests that had to wait, for a bitmap or for a slot, are given to {@code retry}. */
    BitmapCache(ImageFile file, BlockMap map, Host host, int cacheBytes, Consumer<Request> retry) {
        this.file = file;
        this.map = map;
        this.retry = retry;
        capacity = Math.max(1, cacheBytes / map.bitmapBytes());
        memory = host.allocate((long) capacity * map.bitmapBytes());
    }

    int capacity() {
        return capacity;
    }

    /** Returns the slot that has the block, ready or not. */
    @Nullable
    Bitmap find(int block) {
        Bitmap bitmap = byBlock.get(block);
        if (bitmap != null) {
            bitmap.recentlyUsed = true;
        }
        return bitmap;
    }

    /**
     * Returns a slot for the block, with the request waiting in it; the caller must have it completed. With no slot to
     * spare this returns null, and retries the request when there is one.
     */
    @Nullable
    Bitmap claim(int block, Request request) {
        Bitmap bitmap = starved.isEmpty() || feeding ? vacate() : null;
        if (bitmap == null) {
            starved.add(request);
            return null;
        }
        bitmap.block = block;
        bitmap.ready = false;
        bitmap.pins = 1;
        bitmap.waiting.add(request);
        byBlock.put(block, bitmap);
        return bitmap;
    }

    private @Nullable Bitmap vacate() {
        if (slots.size() < capacity) {
            slots.add(new Bitmap(this, slots.size(), new SectorBits(memory, (long) slots.size() * map.bitmapBytes())));
            return slots.getLast();
        }
        for (int step = 0; step < 2 * capacity; step++) {
            Bitmap candidate = slots.get(hand);
            if (candidate.isEvictable() && !candidate.recentlyUsed) {
                forget(candidate);
                hand = (hand + 1) % capacity;
                return candidate;
            }
            candidate.recentlyUsed = false;
            hand = (hand + 1) % capacity;
        }
        return null;
    }

    /** The bitmap must be evictable, or have failed to load. */
    void forget(Bitmap bitmap) {
        byBlock.remove(bitmap.block);
        bitmap.block = Bitmap.NO_BLOCK;
    }

    void load(Bitmap bitmap) {
        file.read(memory, bitmap.bits.offset(), map.bitmapBytes(), map.table().bitmapPosition(bitmap.block), bitmap);
    }

    void clear(Bitmap bitmap) {
        Memory.zero(memory.address() + bitmap.bits.offset(), map.bitmapBytes());
    }

    void settle(Bitmap bitmap, int errno) {
        bitmap.ready = errno == 0;
        if (errno != 0) {
            forget(bitmap);
        } else if (bitmap.bits.areSet(0, map.sectorsPerBlock())) {
            map.markFull(bitmap.block);
        }
        while (!bitmap.waiting.isEmpty()) {
            if (errno == 0) {
                retry.accept(bitmap.waiting.remove());
            } else {
                bitmap.waiting.remove().complete(errno);
            }
        }
        unpin(bitmap);
    }

    void unpin(Bitmap bitmap) {
        bitmap.pins--;
        if (bitmap.isEvictable()) {
            feedStarved();
        }
    }

    boolean hasStarved() {
        return !starved.isEmpty();
    }

    /** Retries in order, until one finds no slot again. */
    private void feedStarved() {
        if (feeding) {
            return;
        }
        feeding = true;
        while (!starved.isEmpty()) {
            int behind = starved.size() - 1;
            retry.accept(starved.remove());
            if (starved.size() > behind) {
                starved.addFirst(starved.removeLast());
                break;
            }
        }
        feeding = false;
    }

    /** For when dirty bitmaps cannot be written, so that waiting for a slot would never end. */
    void failStarved(int errno) {
        while (!starved.isEmpty()) {
            starved.remove().complete(errno);
        }
    }
}
