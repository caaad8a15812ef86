package io.tapdisk.testing;

import java.util.Arrays;
import java.util.TreeMap;

/** A file's content, as sectors that are never changed in place, so that copies are cheap. */
public final class SparseBytes {
    private static final int SECTOR = 512;

    private final TreeMap<Long, byte[]> sectors = new TreeMap<>();
    private final byte[] untouched = new byte[SECTOR];
    private long size;

    SparseBytes(long size, int fill) {
        this.size = size;
        Arrays.fill(untouched, (byte) fill);
    }

    SparseBytes copy() {
        SparseBytes copy = new SparseBytes(size, untouched[0]);
        copy.sectors.putAll(sectors);
        return copy;
    }

    public long size() {
        return size;
    }

    public byte[] read(long position, int length) {
        byte[] bytes = new byte[length];
        int done = 0;
        while (done < length) {
            int within = (int) ((position + done) % SECTOR);
            int step = Math.min(SECTOR - within, length - done);
            System.arraycopy(sectors.getOrDefault((position + done) / SECTOR, untouched), within, bytes, done, step);
            done += step;
        }
        return bytes;
    }

    /** The bytes must lie within one sector. */
    void patch(long position, byte[] bytes) {
        byte[] sector = sectors.getOrDefault(position / SECTOR, untouched).clone();
        System.arraycopy(bytes, 0, sector, (int) (position % SECTOR), bytes.length);
        sectors.put(position / SECTOR, sector);
    }

    void growTo(long newSize) {
        size = Math.max(size, newSize);
    }

    void allocate(long newSize) {
        for (long sector = Math.ceilDiv(size, SECTOR); untouched[0] != 0 && sector * SECTOR < newSize; sector++) {
            sectors.put(sector, new byte[SECTOR]);
        }
        growTo(newSize);
    }

    SparseBytes withoutWhatIsPastTheEnd() {
        resize(size);
        return this;
    }

    void resize(long newSize) {
        sectors.tailMap(Math.ceilDiv(newSize, SECTOR)).clear();
        if (newSize % SECTOR != 0) {
            patch(newSize, new byte[SECTOR - (int) (newSize % SECTOR)]);
        }
        size = newSize;
    }
}
