package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.vhd.format.BlockTable;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.BitSet;

/** Maps the guest's offsets to blocks and to positions in the file, and knows which blocks need no bitmap. */
final class BlockMap {
    private final BlockTable table;
    private final int blockShift;
    private final int bitmapBytes;
    private final BitSet full;
    private final long diskSize;

    BlockMap(VhdFile vhd) {
        SparseLayout layout = vhd.layout().orElseThrow();
        diskSize = vhd.footer().currentSize();
        table = layout.table();
        blockShift = Integer.numberOfTrailingZeros(layout.header().blockBytes());
        bitmapBytes = layout.header().bitmapBytes();
        full = layout.fullBlocks();
    }

    BlockTable table() {
        return table;
    }

    long diskSize() {
        return diskSize;
    }

    /** Returns how much of a block lies inside the disk. */
    int usedBytes(int block) {
        return (int) Math.min(blockBytes(), diskSize - (long) block * blockBytes());
    }

    int blockBytes() {
        return 1 << blockShift;
    }

    int bitmapBytes() {
        return bitmapBytes;
    }

    int sectorsPerBlock() {
        return blockBytes() / Image.SECTOR_BYTES;
    }

    int blockAt(long offset) {
        return (int) (offset >>> blockShift);
    }

    int offsetInBlock(long offset) {
        return (int) offset & (blockBytes() - 1);
    }

    int sectorInBlock(long offset) {
        return offsetInBlock(offset) / Image.SECTOR_BYTES;
    }

    int bytesToBlockEnd(long offset) {
        return blockBytes() - offsetInBlock(offset);
    }

    /** The block must be allocated. */
    long dataPosition(long offset) {
        return table.bitmapPosition(blockAt(offset)) + bitmapBytes + offsetInBlock(offset);
    }

    /** Returns how many of the bytes from {@code offset} on lie in unallocated blocks. */
    int unallocatedBytes(long offset, int length) {
        long end = offset;
        while (end < offset + length && !table.isAllocated(blockAt(end))) {
            end += bytesToBlockEnd(end);
        }
        return (int) Math.min(end - offset, length);
    }

    boolean isFull(int block) {
        return full.get(block);
    }

    void markFull(int block) {
        full.set(block);
    }

    /** Returns true if a request that lies within one block covers all of it that is on the disk. */
    boolean coversBlock(Request request) {
        return offsetInBlock(request.offset()) == 0 && request.length() == usedBytes(blockAt(request.offset()));
    }

    void remove(int block) {
        table.unassign(block);
        full.clear(block);
    }
}
