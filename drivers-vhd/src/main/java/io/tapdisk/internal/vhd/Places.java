package io.tapdisk.internal.vhd;

import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.SparseLayout;
import java.util.BitSet;
import java.util.Collections;
import org.agrona.collections.LongArrayList;

/**
 * Where blocks can go in a file. A place is named by its start: the page that ends with the bitmap, before the data.
 * Vacant places lie between blocks; the {@link Allocator} adds others at the end.
 */
final class Places {
    static final long NONE = -1;

    private final BlockMap map;
    private final DynamicHeader header;
    private final long first;
    private final LongArrayList vacant = new LongArrayList();
    /** Blocks that another program has packed tighter than we would. Their space is found again at the next open. */
    private final BitSet irregular = new BitSet();

    Places(SparseLayout layout, BlockMap map) {
        this.map = map;
        header = layout.header();
        first = layout.endOfMetadata();
        long free = first;
        int previous = -1;
        for (int block : map.table().inFileOrder()) {
            long bitmap = map.table().bitmapPosition(block);
            if (previous >= 0 && bitmap < free) {
                irregular.set(previous);
            }
            previous = block;
            for (; end(free) <= bitmap && vacant.size() < map.table().blocks(); free = end(free)) {
                vacant.addLong(free);
            }
            long data = bitmap + map.bitmapBytes();
            long start = startBefore(data);
            irregular.set(block, start < free || dataPosition(start) != data);
            free = Math.max(free, data + map.blockBytes());
        }
        // They are taken from the back, and filling the lowest lets the file shrink.
        Collections.reverse(vacant);
    }

    long dataPosition(long start) {
        return header.dataPositionAfter(start, first);
    }

    long end(long start) {
        return dataPosition(start) + map.blockBytes();
    }

    private long startBefore(long data) {
        return data == dataPosition(first) ? first : data - Memory.PAGE_BYTES;
    }

    /** Returns the place of an allocated block that is about to be removed, or {@link #NONE} if no other can have it. */
    long leave(int block) {
        boolean reusable = !irregular.get(block);
        irregular.clear(block);
        return reusable ? startBefore(map.table().bitmapPosition(block) + map.bitmapBytes()) : NONE;
    }

    boolean hasVacant() {
        return !vacant.isEmpty();
    }

    long takeVacant() {
        return vacant.removeAt(vacant.size() - 1);
    }

    /** No table entry, in memory or in the file, may lead to the place. */
    void vacate(long start) {
        vacant.addLong(start);
    }
}
