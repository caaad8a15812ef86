package io.tapdisk.internal.util;

import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.util.Arrays;

/**
 * Page-aligned I/O buffers out of one fixed region, for one thread. It is a buddy allocator that prefers low addresses,
 * so that a light load touches few pages.
 */
public final class BufferPool implements AutoCloseable {
    /** What {@link #take} returns when there is no room at the moment. */
    public static final long NONE = 0;

    private final Mapping region;
    private final int pages;
    private final int rootOrder;

    /** A binary tree with its root at 1. Each node holds the order of the largest free run below it, or -1. */
    private final byte[] largestFree;

    /** The capacity must be a power of two, and at least a page. */
    public BufferPool(int capacityBytes) {
        region = Mapping.anonymous(capacityBytes);
        pages = capacityBytes / Memory.PAGE_BYTES;
        rootOrder = Integer.numberOfTrailingZeros(pages);
        largestFree = new byte[2 * pages];
        for (int depth = 0; depth <= rootOrder; depth++) {
            Arrays.fill(largestFree, 1 << depth, 2 << depth, (byte) (rootOrder - depth));
        }
    }

    /** Returns the address of a buffer, or {@link #NONE}. */
    public long take(int bytes) {
        int order = orderOf(bytes);
        if (largestFree[1] < order) {
            return NONE;
        }
        int node = 1;
        for (int level = rootOrder; level > order; level--) {
            node = largestFree[2 * node] >= order ? 2 * node : 2 * node + 1;
        }
        update(node, order, -1);
        return region.address() + (long) ((node << order) - pages) * Memory.PAGE_BYTES;
    }

    /** Returns a buffer, with the size that it was taken with. */
    public void give(long address, int bytes) {
        int order = orderOf(bytes);
        int page = (int) ((address - region.address()) / Memory.PAGE_BYTES);
        update((pages + page) >> order, order, order);
    }

    private void update(int changed, int order, int free) {
        largestFree[changed] = (byte) free;
        for (int node = changed >> 1, childOrder = order; node >= 1; node >>= 1, childOrder++) {
            int left = largestFree[2 * node];
            int right = largestFree[2 * node + 1];
            largestFree[node] =
                    (byte) (left == childOrder && right == childOrder ? childOrder + 1 : Math.max(left, right));
        }
    }

    /** Gives the memory back to the host until it is next used, unless a buffer is out. */
    public void shrinkIfUnused() {
        if (largestFree[1] == rootOrder) {
            region.dropPages();
        }
    }

    public boolean contains(long address) {
        return address >= region.address() && address < region.address() + (long) pages * Memory.PAGE_BYTES;
    }

    /** Returns how much of a pool a buffer of this size uses up. */
    public static long footprintOf(int bytes) {
        return (long) Memory.PAGE_BYTES << orderOf(bytes);
    }

    private static int orderOf(int bytes) {
        return Integer.SIZE - Integer.numberOfLeadingZeros((Math.max(bytes, 1) - 1) / Memory.PAGE_BYTES);
    }

    @Override
    public void close() {
        region.close();
    }
}
