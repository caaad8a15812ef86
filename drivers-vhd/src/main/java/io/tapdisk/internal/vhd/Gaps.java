package io.tapdisk.internal.vhd;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The sixty-fourths of each block that are known to have no sector present. A read can pass a layer on that alone, where
 * fetching the bitmap would miss the processor's cache, and perhaps ours. It is valid only while no bitmap changes.
 */
final class Gaps {
    private static final int BLOCKS_PER_GROUP = 128;

    private final BlockMap map;
    private final int partShift;
    private final long[] @Nullable [] groups;

    Gaps(BlockMap map) {
        this.map = map;
        partShift = Integer.numberOfTrailingZeros(Math.max(1, map.sectorsPerBlock() / Long.SIZE));
        groups = new long[Math.ceilDiv(map.table().blocks(), BLOCKS_PER_GROUP)][];
    }

    /** The range must lie within one block. */
    boolean cover(long offset, int length) {
        long wanted = (-1L << partAt(offset)) & (-1L >>> (Long.SIZE - 1 - partAt(offset + length - 1)));
        return (of(map.blockAt(offset)) & wanted) == wanted;
    }

    private int partAt(long offset) {
        return map.sectorInBlock(offset) >>> partShift;
    }

    private long of(int block) {
        long[] group = groups[block / BLOCKS_PER_GROUP];
        return group == null ? 0 : group[block % BLOCKS_PER_GROUP];
    }

    /** Notes all the gaps of the block, if {@code offset} lies in one that was unknown. */
    void learn(long offset, SectorBits bits) {
        int block = map.blockAt(offset);
        if (of(block) != 0 || !isGap(partAt(offset), bits)) {
            return;
        }
        long[] group = groups[block / BLOCKS_PER_GROUP];
        if (group == null) {
            group = new long[BLOCKS_PER_GROUP];
            groups[block / BLOCKS_PER_GROUP] = group;
        }
        for (int part = 0; part < map.sectorsPerBlock() >>> partShift; part++) {
            group[block % BLOCKS_PER_GROUP] |= isGap(part, bits) ? 1L << part : 0;
        }
    }

    private boolean isGap(int part, SectorBits bits) {
        int sectors = 1 << partShift;
        return !bits.isSet(part * sectors) && bits.runLength(part * sectors, sectors) == sectors;
    }

    void forget() {
        Arrays.fill(groups, null);
    }
}
