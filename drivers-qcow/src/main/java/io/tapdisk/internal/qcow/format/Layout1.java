package io.tapdisk.internal.qcow.format;

/** The entries of version 1: plain positions. Nothing is ever shared. */
final class Layout1 extends Layout {
    Layout1(int clusterBits, int tableBits) {
        super(clusterBits, tableBits, false);
    }

    @Override
    public int version() {
        return 1;
    }

    @Override
    public long position(long entry) {
        return isCompressed(entry) ? 0 : entry;
    }

    @Override
    public boolean isOwned(long entry) {
        return entry > 0;
    }

    @Override
    public long owning(long position) {
        return position;
    }

    @Override
    public boolean isCompressed(long entry) {
        return entry < 0;
    }

    private int positionBits() {
        return Long.SIZE - 1 - clusterBits();
    }

    @Override
    public long compressedPosition(long entry) {
        return entry & ((1L << positionBits()) - 1);
    }

    @Override
    public int compressedBytes(long entry) {
        return (int) (entry >>> positionBits()) & (clusterBytes() - 1);
    }

    @Override
    public long compressed(long position, int bytes) {
        return Long.MIN_VALUE | ((long) bytes << positionBits()) | position;
    }

    @Override
    public boolean canMarkZeros() {
        return false;
    }

    @Override
    public long zerosEntry() {
        throw new IllegalStateException("version 1 cannot mark zeros");
    }

    @Override
    public Holds holds(long entry, long bitmap, long offset) {
        return entry == 0 ? Holds.NOTHING : entry > 0 ? Holds.DATA : Holds.COMPRESSED;
    }

    @Override
    boolean isWellFormedL1(long entry) {
        return entry >= 0 && entry % clusterBytes() == 0;
    }

    @Override
    boolean isWellFormedL2(long entry, long bitmap) {
        return isCompressed(entry) ? compressedBytes(entry) > 0 : entry % clusterBytes() == 0;
    }
}
