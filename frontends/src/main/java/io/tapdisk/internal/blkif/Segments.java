package io.tapdisk.internal.blkif;

import io.tapdisk.driver.Image;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.sys.Memory;

/** The pieces of guest pages that one request reads or writes, in order, once they have been validated. */
final class Segments {
    private static final int SECTORS_PER_PAGE = Memory.PAGE_BYTES / Image.SECTOR_BYTES;

    private final int[] grants = new int[RingOffer.MAX_INDIRECT_SEGMENTS];
    private final byte[] firstSectors = new byte[RingOffer.MAX_INDIRECT_SEGMENTS];
    private final byte[] sectorCounts = new byte[RingOffer.MAX_INDIRECT_SEGMENTS];
    private int count;
    private int bytes;

    /** Takes them from private memory. Returns false, and keeps none, if one is not a range within its page. */
    boolean load(long address, int wanted) {
        clear();
        int total = 0;
        for (int index = 0; index < wanted; index++) {
            long segment = address + (long) index * Blkif.SEGMENT_BYTES;
            int first = Memory.getUnsignedByte(segment + Blkif.SEGMENT_FIRST_SECT);
            int last = Memory.getUnsignedByte(segment + Blkif.SEGMENT_LAST_SECT);
            if (first > last || last >= SECTORS_PER_PAGE) {
                return false;
            }
            grants[index] = Memory.getInt(segment + Blkif.SEGMENT_GREF);
            firstSectors[index] = (byte) first;
            sectorCounts[index] = (byte) (last - first + 1);
            total += length(index);
        }
        count = wanted;
        bytes = total;
        return true;
    }

    void clear() {
        count = 0;
        bytes = 0;
    }

    int count() {
        return count;
    }

    int bytes() {
        return bytes;
    }

    int grant(int index) {
        return grants[index];
    }

    int offset(int index) {
        return firstSectors[index] * Image.SECTOR_BYTES;
    }

    int length(int index) {
        return sectorCounts[index] * Image.SECTOR_BYTES;
    }
}
