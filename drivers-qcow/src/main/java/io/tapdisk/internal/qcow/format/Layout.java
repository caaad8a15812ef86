package io.tapdisk.internal.qcow.format;

import io.tapdisk.internal.sys.Memory;

/**
 * How offsets map to tables, and what an entry of a table means. An L1 entry points to an L2 table, and an L2 entry to a
 * cluster. A cluster is one unit, or 32 where the entry has a bitmap.
 */
public abstract sealed class Layout permits Layout1, Layout2 {
    /** QEMU's limit. */
    static final int MAX_L1_ENTRIES = 4 << 20;

    static final int UNITS_IN_BITMAP = 32;

    /** How a unit is read. */
    public enum Holds {
        NOTHING,
        ZEROS,
        DATA,
        COMPRESSED
    }

    private final int clusterBits;
    private final int tableBits;
    private final boolean hasBitmaps;

    Layout(int clusterBits, int tableBits, boolean hasBitmaps) {
        this.clusterBits = clusterBits;
        this.tableBits = tableBits;
        this.hasBitmaps = hasBitmaps;
    }

    public abstract int version();

    /** Returns where the table or the uncompressed cluster of an entry is, or zero if it has none. */
    public abstract long position(long entry);

    /** Returns true if the entry has a table or a cluster that may be written in place. */
    public abstract boolean isOwned(long entry);

    /** Returns the entry for a table or a cluster that nothing else refers to. */
    public abstract long owning(long position);

    public abstract boolean isCompressed(long entry);

    public abstract long compressedPosition(long entry);

    /** Returns the length of compressed data, which qcow2 rounds up. */
    public abstract int compressedBytes(long entry);

    public abstract long compressed(long position, int bytes);

    /** Returns true if an entry can say that a cluster is zeros, whatever the backing image has. */
    public abstract boolean canMarkZeros();

    /** Returns the entry of a cluster that is marked as zeros. */
    public abstract long zerosEntry();

    public abstract Holds holds(long entry, long bitmap, long offset);

    /** Returns true if an L1 entry has no bits that the format forbids. */
    abstract boolean isWellFormedL1(long entry);

    abstract boolean isWellFormedL2(long entry, long bitmap);

    /** Returns the bitmap that goes with {@link #zerosEntry}. */
    public final long zerosBitmap() {
        return hasBitmaps ? -1L << UNITS_IN_BITMAP : 0;
    }

    /** Returns the bitmap with data in the units of {@code start} to {@code end}, which are offsets into one cluster. */
    public final long withData(long bitmap, int start, int end) {
        if (!hasBitmaps) {
            return 0;
        }
        long units = (1L << Math.ceilDiv(end, unitBytes())) - (1L << (start / unitBytes()));
        return (bitmap | units) & ~(units << UNITS_IN_BITMAP);
    }

    /** Returns how far into its cluster the data of an uncompressed entry reaches. */
    final int storedBytes(long entry, long bitmap) {
        return hasBitmaps
                ? (Integer.SIZE - Integer.numberOfLeadingZeros((int) bitmap)) * unitBytes()
                : holds(entry, bitmap, 0) == Holds.DATA ? clusterBytes() : 0;
    }

    public final boolean hasBitmaps() {
        return hasBitmaps;
    }

    public final int clusterBits() {
        return clusterBits;
    }

    public final int clusterBytes() {
        return 1 << clusterBits;
    }

    public final int unitBytes() {
        return hasBitmaps ? clusterBytes() / UNITS_IN_BITMAP : clusterBytes();
    }

    public final int entryBytes() {
        return hasBitmaps ? 2 * Long.BYTES : Long.BYTES;
    }

    public final int tableEntries() {
        return 1 << tableBits;
    }

    public final int tableBytes() {
        return entryBytes() << tableBits;
    }

    /** Returns how much of the disk one L2 table maps. */
    public final long tableSpan() {
        return 1L << (clusterBits + tableBits);
    }

    public final int tableAt(long offset) {
        return (int) (offset >> (clusterBits + tableBits));
    }

    public final long tablesFor(long size) {
        return Math.ceilDiv(size, tableSpan());
    }

    public final long maxSize() {
        return MAX_L1_ENTRIES * tableSpan();
    }

    public final long clusterStart(long bytes) {
        return Memory.alignDown(bytes, clusterBytes());
    }

    public final long clustersFor(long bytes) {
        return (bytes + clusterBytes() - 1) >> clusterBits;
    }

    /** Returns the first cluster of the file that an L2 entry refers to. */
    public final long firstCluster(long entry) {
        return (isCompressed(entry) ? compressedPosition(entry) : position(entry)) >> clusterBits;
    }

    /** Returns how many clusters of the file an L2 entry refers to. Compressed data may straddle some. */
    public final int clusterCount(long entry) {
        if (isCompressed(entry)) {
            return (int) (clustersFor(compressedPosition(entry) + compressedBytes(entry)) - firstCluster(entry));
        }
        return position(entry) == 0 ? 0 : 1;
    }
}
