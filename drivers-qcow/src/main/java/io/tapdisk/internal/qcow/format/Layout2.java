package io.tapdisk.internal.qcow.format;

import io.tapdisk.driver.Image;

/** The entries of versions 2 and 3. */
public final class Layout2 extends Layout {
    /** Says that the reference count is exactly one. */
    public static final long COPIED = 1L << 63;

    private static final long POSITION_MASK = 0x00fffffffffffe00L;

    private static final long COMPRESSED = 1L << 62;
    private static final long ZERO = 1;

    private final int version;

    public Layout2(int version, int clusterBits, boolean extendedL2) {
        super(clusterBits, clusterBits - (extendedL2 ? 4 : 3), extendedL2);
        this.version = version;
    }

    @Override
    public int version() {
        return version;
    }

    @Override
    public long position(long entry) {
        return isCompressed(entry) ? 0 : entry & POSITION_MASK;
    }

    @Override
    public boolean isOwned(long entry) {
        return (entry & COPIED) != 0 && position(entry) != 0;
    }

    @Override
    public long owning(long position) {
        return position | COPIED;
    }

    @Override
    public boolean isCompressed(long entry) {
        return (entry & COMPRESSED) != 0;
    }

    private int positionBits() {
        return 62 - (clusterBits() - 8);
    }

    @Override
    public long compressedPosition(long entry) {
        return entry & ((1L << positionBits()) - 1);
    }

    @Override
    public int compressedBytes(long entry) {
        int moreSectors = (int) ((entry & (COMPRESSED - 1)) >>> positionBits());
        return (moreSectors + 1) * Image.SECTOR_BYTES - (int) (compressedPosition(entry) % Image.SECTOR_BYTES);
    }

    @Override
    public long compressed(long position, int bytes) {
        long moreSectors = (position + bytes - 1) / Image.SECTOR_BYTES - position / Image.SECTOR_BYTES;
        return COMPRESSED | (moreSectors << positionBits()) | position;
    }

    @Override
    public boolean canMarkZeros() {
        return version >= 3;
    }

    @Override
    public long zerosEntry() {
        return hasBitmaps() ? 0 : ZERO;
    }

    @Override
    public Holds holds(long entry, long bitmap, long offset) {
        if (isCompressed(entry)) {
            return Holds.COMPRESSED;
        }
        if (hasBitmaps()) {
            long bits = bitmap >>> ((offset - clusterStart(offset)) / unitBytes());
            return (bits & 1) != 0 ? Holds.DATA : (bits & (1L << UNITS_IN_BITMAP)) != 0 ? Holds.ZEROS : Holds.NOTHING;
        }
        return (entry & ZERO) != 0 ? Holds.ZEROS : position(entry) != 0 ? Holds.DATA : Holds.NOTHING;
    }

    @Override
    boolean isWellFormedL1(long entry) {
        return (entry & ~(COPIED | POSITION_MASK)) == 0 && position(entry) % clusterBytes() == 0;
    }

    @Override
    boolean isWellFormedL2(long entry, long bitmap) {
        if (isCompressed(entry)) {
            return bitmap == 0;
        }
        int withData = (int) bitmap;
        return isWellFormedL1(canMarkZeros() ? entry & ~zerosEntry() : entry)
                && (withData & (int) (bitmap >>> UNITS_IN_BITMAP)) == 0
                && (withData == 0 || position(entry) != 0);
    }
}
