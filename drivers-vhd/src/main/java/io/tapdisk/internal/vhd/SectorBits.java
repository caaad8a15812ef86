package io.tapdisk.internal.vhd;

import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteOrder;

/** A sector bitmap in native memory: sector 0 is the most significant bit of the first byte. */
record SectorBits(MemorySegment memory, long offset) {
    private static final ValueLayout.OfLong WORD = ValueLayout.JAVA_LONG.withOrder(ByteOrder.BIG_ENDIAN);

    boolean isSet(int sector) {
        return word(sector) << (sector % Long.SIZE) < 0;
    }

    /** Returns how many sectors from {@code first} on are like it, up to {@code limit}. */
    int runLength(int first, int limit) {
        long flip = isSet(first) ? -1 : 0;
        int sector = first;
        while (sector < first + limit) {
            int skipped = sector % Long.SIZE;
            long unlike = (word(sector) ^ flip) << skipped;
            if (unlike != 0) {
                return Math.min(limit, sector + Long.numberOfLeadingZeros(unlike) - first);
            }
            sector += Long.SIZE - skipped;
        }
        return limit;
    }

    boolean areSet(int first, int count) {
        return isSet(first) && runLength(first, count) == count;
    }

    void set(int first, int count) {
        int sector = first;
        while (sector < first + count) {
            int skipped = sector % Long.SIZE;
            int taken = Math.min(Long.SIZE - skipped, first + count - sector);
            memory.set(WORD, wordOffset(sector), word(sector) | (-1L << (Long.SIZE - taken) >>> skipped));
            sector += taken;
        }
    }

    private long word(int sector) {
        return memory.get(WORD, wordOffset(sector));
    }

    private long wordOffset(int sector) {
        return offset + (long) (sector / Long.SIZE) * Long.BYTES;
    }
}
