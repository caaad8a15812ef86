package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.FullBlocks;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;

/** Gives an image blocks ahead of need. What the disk reads never changes: data is durable before its bits are set. */
public final class Filling {
    private static final int BATCH_BLOCKS = 128;

    private final Blocks blocks;
    private final ImageFile file;
    private final SortedMap<Integer, Slot> slots = new TreeMap<>();

    private Filling(VhdFile vhd) throws DiskException {
        if (vhd.footer().isFixed()) {
            throw new DiskException(Errno.EINVAL, vhd.path() + ": a fixed disk has no blocks to fill");
        }
        blocks = new Blocks(Blocks.settle(vhd));
        file = vhd.file();
    }

    /** Makes every sector present, with what the chain shows there. The storage finds a child's ancestors. */
    public static void fill(VhdFile vhd, Storage storage, Progress progress) throws DiskException {
        Filling filling = new Filling(vhd);
        if (vhd.keyHash().isPresent()) {
            throw new DiskException(
                    Errno.ENOKEY, vhd.path() + ": is encrypted, so its zeros cannot be written without its key");
        }
        try (ChainReader beneath = ChainReader.beneath(vhd, storage, Access.READ)) {
            if (beneath.keyHash().isPresent()) {
                throw new DiskException(Errno.ENOKEY, vhd.path() + ": is not encrypted, but its parent is");
            }
            filling.reserve(0, filling.blocks.table.blocks(), false);
            try {
                filling.fillFrom(beneath, progress);
            } catch (DiskException e) {
                filling.giveSpaceBack(e);
                throw e;
            }
        }
    }

    /**
     * Gives the blocks that cover a range of sectors a place, and writes no data. Their sectors become present only where
     * that means zeros and hides nothing.
     *
     * @param asFarAsPossible stops without an error where the file's 32-bit addresses end
     */
    public static void allocate(
            VhdFile vhd, long firstSector, OptionalLong lastSector, boolean asFarAsPossible, Progress progress)
            throws DiskException {
        Filling filling = new Filling(vhd);
        long sectors = vhd.footer().currentSize() / Image.SECTOR_BYTES;
        long last = lastSector.orElse(sectors - 1);
        if (firstSector < 0 || firstSector >= Math.max(1, sectors) || last >= sectors) {
            throw new DiskException(
                    Errno.ERANGE,
                    vhd.path() + ": has " + sectors + " sectors, so " + firstSector + " to " + last
                            + " is out of range");
        }
        int sectorsPerBlock = filling.blocks.header.blockBytes() / Image.SECTOR_BYTES;
        filling.reserve(
                (int) (firstSector / sectorsPerBlock), (int) Math.ceilDiv(last + 1, sectorsPerBlock), asFarAsPossible);
        filling.allocateSlots(!vhd.footer().isDifferencing() && vhd.keyHash().isEmpty(), progress);
    }

    private void reserve(int firstBlock, int endBlock, boolean asFarAsPossible) throws DiskException {
        long end = blocks.layout.endOfData();
        for (int block = firstBlock; block < endBlock; block++) {
            Slot slot = Slot.after(end, blocks.layout.endOfMetadata(), blocks.header);
            if (!blocks.table.isAllocated(block) && (slot.isAddressable() || !asFarAsPossible)) {
                slots.put(block, slot.requireAddressable(file));
                end = slot.end();
            }
        }
        Footers.makeRoom(file, blocks.vhd.footer(), end);
    }

    /** The blocks that were not listed yet may be what has filled the host's disk. */
    private void giveSpaceBack(DiskException failure) {
        try {
            file.syncNow();
            Relayout.trimmed(file);
        } catch (DiskException also) {
            failure.addSuppressed(also);
        }
    }

    private BitSet allSectors(int block) {
        BitSet all = new BitSet();
        all.set(0, blocks.usedBytes(block) / Image.SECTOR_BYTES);
        return all;
    }

    private void allocateSlots(boolean present, Progress progress) throws DiskException {
        SortedMap<Integer, Long> placed = new TreeMap<>();
        for (Map.Entry<Integer, Slot> entry : slots.entrySet()) {
            Slot slot = entry.getValue();
            slot.writeBitmap(file, present ? allSectors(entry.getKey()) : new BitSet());
            Sparsely.overOldBytes(file).erase(slot.data(), slot.end() - slot.data());
            placed.put(entry.getKey(), slot.bitmap());
            progress.reached(placed.size(), slots.size());
        }
        file.syncNow();
        blocks.list(placed);
        Relayout.trimmed(file);
    }

    private void fillFrom(ChainReader beneath, Progress progress) throws DiskException {
        int count = blocks.table.blocks();
        for (int first = 0; first < count; first += BATCH_BLOCKS) {
            List<Integer> completed = new ArrayList<>();
            SortedMap<Integer, Long> placed = new TreeMap<>();
            for (int block = first; block < Math.min(count, first + BATCH_BLOCKS); block++) {
                Slot slot = slots.get(block);
                if (slot != null) {
                    slot.writeBitmap(file, allSectors(block));
                    file.writeNow(slot.data(), beneath.read(blocks.guestOffset(block), blocks.usedBytes(block)).bytes);
                    placed.put(block, slot.bitmap());
                } else if (complete(block, beneath)) {
                    completed.add(block);
                }
                progress.reached(block + 1, count);
            }
            file.syncNow();
            for (int block : completed) {
                blocks.writeBitmap(block, allSectors(block));
            }
            blocks.list(placed);
        }
        file.syncNow();
        markFull(new Blocks(Relayout.trimmed(file)));
    }

    /** Writes the data of a block's absent sectors. Returns false if it has none. */
    private boolean complete(int block, ChainReader beneath) throws DiskException {
        BitSet present = blocks.present(block);
        if (present.equals(allSectors(block))) {
            return false;
        }
        Stretch content = beneath.read(blocks.guestOffset(block), blocks.usedBytes(block));
        Blocks.readInto(content, 0, present, file, blocks.dataPosition(block));
        file.writeNow(blocks.dataPosition(block), content.bytes);
        return true;
    }

    /** blktap overwrites the page before the data of a block in the batmap, so that must be the block's own. */
    private static void markFull(Blocks filled) throws DiskException {
        BitSet full = new BitSet();
        filled.table
                .allocatedBlocks()
                .filter(block -> filled.usedBytes(block) == filled.header.blockBytes())
                .filter(block -> filled.dataPosition(block) % Memory.PAGE_BYTES == 0)
                .forEach(full::set);
        FullBlocks.store(filled.vhd, full);
    }
}
