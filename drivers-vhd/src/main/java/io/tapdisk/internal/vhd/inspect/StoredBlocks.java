package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.vhd.format.BlockTable;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** The blocks of one VHD, without its parents. A fixed disk counts as full blocks of 2 MiB, with no bitmaps between. */
public final class StoredBlocks {
    private final VhdFile vhd;
    private final @Nullable BlockTable table;
    private final long diskSize;
    private final int blockBytes;
    private final int bitmapBytes;

    public StoredBlocks(VhdFile vhd) {
        this.vhd = vhd;
        Optional<SparseLayout> layout = vhd.layout();
        table = layout.map(SparseLayout::table).orElse(null);
        diskSize = vhd.footer().currentSize();
        blockBytes = layout.map(sparse -> sparse.header().blockBytes()).orElse(NewVhd.BLOCK_BYTES);
        bitmapBytes = layout.map(sparse -> sparse.header().bitmapBytes()).orElse(0);
    }

    public VhdFile vhd() {
        return vhd;
    }

    public long diskSize() {
        return diskSize;
    }

    public int blockBytes() {
        return blockBytes;
    }

    public int sectorsPerBlock() {
        return blockBytes / Image.SECTOR_BYTES;
    }

    public long count() {
        return Math.ceilDiv(diskSize, blockBytes);
    }

    /** Returns how many blocks the table has room for. */
    public long capacity() {
        return vhd.layout().map(sparse -> sparse.header().maxTableEntries()).orElse(count());
    }

    public boolean isAllocated(long block) {
        return block < count() && position(block) != BlockTable.UNALLOCATED;
    }

    /** Returns where an allocated block starts in the file. */
    public long position(long block) {
        return table == null ? block * blockBytes : table.bitmapPosition((int) block);
    }

    public long dataPosition(long block) {
        return position(block) + bitmapBytes;
    }

    /** Some writers store only as much of the last block as the disk uses. */
    int usedBytes(long block) {
        return (int) Math.min(blockBytes, diskSize - block * blockBytes);
    }

    /** Returns how much of the file a block needs. */
    int storedBytes(long block) {
        return bitmapBytes + usedBytes(block);
    }

    public byte[] bitmap(long block) throws DiskException {
        if (table == null) {
            byte[] full = new byte[sectorsPerBlock() / Byte.SIZE];
            Arrays.fill(full, (byte) -1);
            return full;
        }
        return stored(position(block), bitmapBytes);
    }

    /** Returns a whole block, whatever its bitmap says. What is past the end of the disk is zeros. */
    public byte[] data(long block) throws DiskException {
        return Arrays.copyOf(stored(dataPosition(block), usedBytes(block)), blockBytes);
    }

    /** Returns the batmap's bytes as they are stored. */
    public byte[] batmap() throws DiskException {
        Optional<Metadata> metadata = Metadata.behind(Metadata.structureOf(vhd.footer()), vhd.file());
        Optional<StoredBatmap> batmap = table == null || metadata.isEmpty()
                ? Optional.empty()
                : metadata.get().batmap();
        return batmap.filter(found -> found.storedChecksum() == found.computedChecksum())
                .map(found -> found.map().bytes().array())
                .orElseThrow(() -> new DiskException(Errno.EINVAL, vhd.path() + ": has no batmap, or a damaged one"));
    }

    /** Refuses to take what a file has lost for zeros. */
    byte[] stored(long position, int length) throws DiskException {
        if (position + length > vhd.file().size()) {
            throw new DiskException(
                    Errno.EIO,
                    vhd.path() + ": " + length + " bytes at offset " + position
                            + " reach past the end of the file, at "
                            + vhd.file().size() + "; is the file cut short?");
        }
        return Fields.read(vhd.file(), position, length);
    }

    /** Returns which sectors of a range this image holds, counting from {@code firstSector}. */
    public BitSet present(long firstSector, int sectors) throws DiskException {
        BitSet present = new BitSet();
        int perBlock = sectorsPerBlock();
        long end = Math.min(firstSector + sectors, diskSize / Image.SECTOR_BYTES);
        for (long block = firstSector / perBlock; block * perBlock < end; block++) {
            if (isAllocated(block)) {
                requireKnownBitOrder();
                byte[] bitmap = bitmap(block);
                long base = block * perBlock;
                int last = (int) Math.min(perBlock, end - base);
                for (int bit = (int) Math.max(0, firstSector - base); bit < last; bit++) {
                    if ((bitmap[bit / Byte.SIZE] & (0x80 >> (bit % Byte.SIZE))) != 0) {
                        present.set((int) (base + bit - firstSector));
                    }
                }
            }
        }
        return present;
    }

    BitSet present(long block) throws DiskException {
        return present(block * sectorsPerBlock(), sectorsPerBlock());
    }

    private void requireKnownBitOrder() throws DiskException {
        Structure footer = Metadata.structureOf(vhd.footer());
        if (table != null && Metadata.isFromBlktap(footer) && footer.intAt(Footer.CREATOR_VERSION) < Footer.TAP_1_1) {
            throw new DiskException(
                    Errno.EINVAL, vhd.path() + ": the bitmaps of blktap's VHD version 0.1 are not supported");
        }
    }
}
