package io.tapdisk.internal.metadata;

import io.tapdisk.driver.Host;
import io.tapdisk.driver.Request;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.agrona.collections.Long2ObjectHashMap;
import org.jspecify.annotations.Nullable;

/** Equal pieces of an image's metadata, in a fixed amount of native memory. Eviction is by the clock algorithm. */
public abstract class SlotCache<S extends CacheSlot> {
    /** What a cache grows to while {@link #isCachedElsewhere}. */
    private static final int SHARED_FILE_BYTES = 256 << 10;

    private final Consumer<Request> retry;
    private final int slotBytes;
    private final int capacity;
    private final MemorySegment memory;
    private final List<S> slots = new ArrayList<>();
    private final Long2ObjectHashMap<S> byKey = new Long2ObjectHashMap<>();
    private final ArrayDeque<Request> starved = new ArrayDeque<>();
    private int hand;
    private boolean feeding;

    /** Requests that had to wait, for a slot or for its content, are given to {@code retry}. */
    protected SlotCache(Host host, int cacheBytes, int slotBytes, Consumer<Request> retry) {

        this.retry = retry;
        this.slotBytes = slotBytes;
        capacity = Math.max(1, cacheBytes / slotBytes);
        memory = host.allocate((long) capacity * slotBytes);
    }

    protected abstract S newSlot(long offset);

    /** Starts to fill a slot that has been given a new key, on behalf of the request. It ends with {@link #settle}. */
    protected abstract void load(S slot, Request request);

    /** Called when a request has to wait for a slot, so that dirty ones can be written. */
    protected void starving() {}

    /** Returns true while loading a slot is likely to be only a copy from the cache of shared parents. */
    protected boolean isCachedElsewhere() {
        return false;
    }

    public final int capacity() {
        return capacity;
    }

    public final int slotBytes() {
        return slotBytes;
    }

    public final MemorySegment memory() {
        return memory;
    }

    /** Returns the slot that has the key, ready or not. */
    public final @Nullable S find(long key) {
        S slot = byKey.get(key);
        if (slot != null) {
            slot.recentlyUsed = true;
        }
        return slot;
    }

    /** Returns the slot if it is ready. Otherwise this takes the request, and later retries or fails it. */
    public final @Nullable S ready(long key, Request request) {
        S cached = find(key);
        if (cached == null) {
            claim(key, request);
        } else if (cached.ready) {
            return cached;
        } else {
            cached.waiting.add(request);
        }
        return null;
    }

    private void claim(long key, Request request) {
        S slot = starved.isEmpty() || feeding ? vacate() : null;
        if (slot == null) {
            starved.add(request);
            starving();
            return;
        }
        slot.key = key;
        slot.ready = false;
        slot.pins = 1;
        slot.waiting.add(request);
        byKey.put(key, slot);
        load(slot, request);
    }

    private @Nullable S vacate() {
        boolean hasEnough = (long) slots.size() * slotBytes >= SHARED_FILE_BYTES && isCachedElsewhere();
        S slot = hasEnough || slots.size() == capacity ? evict() : null;
        if (slot == null && slots.size() < capacity) {
            slot = newSlot((long) slots.size() * slotBytes);
            slots.add(slot);
        }
        return slot;
    }

    private @Nullable S evict() {
        for (int step = 0; step < 2 * slots.size(); step++) {
            S candidate = slots.get(hand);
            hand = (hand + 1) % slots.size();
            if (candidate.isEvictable() && !candidate.recentlyUsed) {
                forget(candidate);
                return candidate;
            }
            candidate.recentlyUsed = false;
        }
        return null;
    }

    /** The slot must be evictable, or have failed to load. */
    public final void forget(S slot) {
        byKey.remove(slot.key);
        slot.key = CacheSlot.NO_KEY;
    }

    protected final void settle(S slot, int errno) {
        slot.ready = errno == 0;
        if (errno != 0) {
            forget(slot);
        }
        while (!slot.waiting.isEmpty()) {
            if (errno == 0) {
                retry.accept(slot.waiting.remove());
            } else {
                slot.waiting.remove().complete(errno);
            }
        }
        unpin(slot);
    }

    public final void unpin(S slot) {
        slot.pins--;
        if (slot.isEvictable()) {
            feedStarved();
        }
    }

    final boolean hasStarved() {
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

    /** For when dirty slots cannot be written, so that waiting for one would never end. */
    final void failStarved(int errno) {
        while (!starved.isEmpty()) {
            starved.remove().complete(errno);
        }
    }
}
