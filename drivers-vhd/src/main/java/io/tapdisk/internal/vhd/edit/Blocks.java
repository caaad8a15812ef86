package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.BlockTable;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.FullBlocks;
import io.tapdisk.internal.vhd.format.MetadataDraft;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.ByteBuffer;
import java.util.BitSet;
import java.util.SortedMap;
import java.util.TreeMap;

/** The blocks of a dynamic or differencing VHD, where its table had them when it was read. */
final class Blocks {
    final VhdFile vhd;
    final ImageFile file;
    final SparseLayout layout;
    final DynamicHeader header;
    final BlockTable table;
    private final BitSet full;

    Blocks(VhdFile vhd) {
        this.vhd = vhd;
        file = vhd.file();
        layout = vhd.layout().orElseThrow();
        header = layout.header();
        table = layout.table();
        full = layout.fullBlocks();
    }

    /** Reads the image afresh, and syncs it: an earlier attempt may have left changes that can be read but not relied on. */
    static VhdFile settle(VhdFile vhd) throws DiskException {
        vhd.file().syncNow();
        VhdFile current = VhdFile.read(vhd.file());
        current.requireSound(Access.WRITE);
        return current;
    }

    long guestOffset(int block) {
        return (long) block * header.blockBytes();
    }

    /** Returns how much of a block lies inside the disk. */
    int usedBytes(int block) {
        return (int) Math.min(header.blockBytes(), vhd.footer().currentSize() - guestOffset(block));
    }

    long dataPosition(int block) {
        return table.bitmapPosition(block) + header.bitmapBytes();
    }

    long end(int block) {
        return dataPosition(block) + header.blockBytes();
    }

    /** Returns true unless the metadata is whole and comes before all blocks, as blktap's check demands. */
    boolean isUntidy() {
        return vhd.footer().dataOffset() != MetadataDraft.FRONT
                || (vhd.footer().requiresBatmap() && layout.batmap().isEmpty())
                || table.allocatedBlocks().anyMatch(block -> table.bitmapPosition(block) < layout.endOfMetadata());
    }

    /** Returns the sectors inside the disk that a block holds. */
    BitSet present(int block) throws DiskException {
        int sectors = usedBytes(block) / Image.SECTOR_BYTES;
        BitSet present = new BitSet();
        if (full.get(block)) {
            present.set(0, sectors);
        } else if (table.isAllocated(block)) {
            present = Fields.unpackBits(Fields.read(file, table.bitmapPosition(block), header.bitmapBytes()))
                    .get(0, sectors);
        }
        return present;
    }

    /** Returns what the image itself holds of a block, without the stale bytes of its absent sectors. */
    Stretch read(int block) throws DiskException {
        Stretch content = new Stretch(usedBytes(block));
        content.present.or(present(block));
        readInto(content, 0, content.present, file, dataPosition(block));
        return content;
    }

    /** Copies the chosen sectors, counted from {@code position} in the file and from {@code offset} in the stretch. */
    static void readInto(Stretch target, int offset, BitSet sectors, ImageFile file, long position)
            throws DiskException {
        if (!sectors.isEmpty()) {
            int first = sectors.nextSetBit(0) * Image.SECTOR_BYTES;
            ByteBuffer span = file.readNow(position + first, sectors.length() * Image.SECTOR_BYTES - first);
            Stretch.forEachRun(
                    sectors, (start, length) -> span.get(start - first, target.bytes, offset + start, length));
        }
    }

    void writeBitmap(int block, BitSet present) throws DiskException {
        file.writeNow(table.bitmapPosition(block), Fields.packBits(present, header.bitmapBytes()));
    }

    /** Changes entries of the file's table, durably. A crash leaves each of them old or new. */
    void list(SortedMap<Integer, Long> bitmapPositions) throws DiskException {
        if (bitmapPositions.isEmpty()) {
            return;
        }
        long start = table.sectorPosition(BlockTable.sectorOf(bitmapPositions.firstKey()));
        long end = table.sectorPosition(BlockTable.sectorOf(bitmapPositions.lastKey()) + 1);
        ByteBuffer sectors = ByteBuffer.wrap(Fields.read(file, start, (int) (end - start)));
        bitmapPositions.forEach((block, position) -> sectors.putInt(
                (int) (header.tableOffset() + (long) block * Integer.BYTES - start),
                position == BlockTable.UNALLOCATED ? -1 : (int) (position / Image.SECTOR_BYTES)));
        file.writeNow(start, sectors.array());
        file.syncNow();
    }

    /** The batmap forgets the blocks first, since it may never name one that the table lacks. */
    void drop(BitSet blocks) throws DiskException {
        BitSet stillFull = FullBlocks.of(vhd);
        stillFull.andNot(blocks);
        FullBlocks.store(vhd, stillFull);
        unlist(blocks);
    }

    void unlist(BitSet blocks) throws DiskException {
        SortedMap<Integer, Long> entries = new TreeMap<>();
        blocks.stream().forEach(block -> entries.put(block, BlockTable.UNALLOCATED));
        list(entries);
    }
}
