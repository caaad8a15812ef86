package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import java.util.BitSet;

/** Some sectors of a disk, and which of them an image holds. The others are zeros. */
final class Stretch {
    final byte[] bytes;
    final BitSet present = new BitSet();

    Stretch(int length) {
        bytes = new byte[length];
    }

    int sectors() {
        return bytes.length / Image.SECTOR_BYTES;
    }

    boolean isZero() {
        return Sparsely.isZero(bytes, 0, bytes.length);
    }

    /** Acts on a run of sectors, given in bytes. */
    interface Run {
        void accept(int offset, int length) throws DiskException;
    }

    static void forEachRun(BitSet sectors, Run run) throws DiskException {
        int first = sectors.nextSetBit(0);
        while (first >= 0) {
            int end = sectors.nextClearBit(first);
            run.accept(first * Image.SECTOR_BYTES, (end - first) * Image.SECTOR_BYTES);
            first = sectors.nextSetBit(end);
        }
    }
}
