package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.BitSet;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * Drops the blocks that make no difference to a disk's content, and moves blocks from the end of the file into the gaps.
 * A block is copied to space that the durable table does not use, so a crash leaves it whole in one place or the other.
 */
public final class Compaction {
    private static final int MAX_BATCH_BLOCKS = 128;
    private static final int PROBE_SECTORS = 8;

    private Compaction() {}

    /** The storage finds a child's ancestors. */
    public static void run(VhdFile vhd, Storage storage, Progress progress) throws DiskException {
        if (vhd.footer().isFixed()) {
            throw new DiskException(
                    Errno.EINVAL, vhd.path() + ": a fixed disk has no blocks to drop; convert it to a dynamic one");
        }
        try (ChainReader beneath = ChainReader.beneath(vhd, storage, Access.READ)) {
            Blocks blocks = new Blocks(Relayout.tidy(Blocks.settle(vhd)));
            blocks.drop(needless(blocks, beneath, (done, total) -> progress.reached(done, 2 * total)));
        }
        pack(new Blocks(Relayout.trimmed(vhd.file())), (done, total) -> progress.reached(total + done, 2 * total));
    }

    private static BitSet needless(Blocks blocks, ChainReader beneath, Progress progress) throws DiskException {
        // Zeros in an encrypted file are not zeros of the disk.
        boolean encrypted = blocks.vhd.keyHash().isPresent();
        BitSet needless = new BitSet();
        int[] order = blocks.table.inFileOrder();
        for (int index = 0; index < order.length; index++) {
            int block = order[index];
            BitSet present = blocks.present(block);
            needless.set(
                    block,
                    present.isEmpty()
                            || (!encrypted
                                    && holdsOnlyZeros(blocks, block, present)
                                    && !hidesData(blocks, block, present, beneath)));
            progress.reached(index + 1, order.length);
        }
        return needless;
    }

    /** Most blocks show that they have data in their first sectors, and need not be read whole. */
    private static boolean holdsOnlyZeros(Blocks blocks, int block, BitSet present) throws DiskException {
        int first = present.nextSetBit(0);
        Stretch probe = new Stretch(PROBE_SECTORS * Image.SECTOR_BYTES);
        Blocks.readInto(
                probe,
                0,
                present.get(first, first + PROBE_SECTORS),
                blocks.file,
                blocks.dataPosition(block) + (long) first * Image.SECTOR_BYTES);
        return probe.isZero() && blocks.read(block).isZero();
    }

    private static boolean hidesData(Blocks blocks, int block, BitSet present, ChainReader beneath)
            throws DiskException {
        if (!beneath.mayHoldData(blocks.guestOffset(block), blocks.usedBytes(block))) {
            return false;
        }
        byte[] hidden = beneath.read(blocks.guestOffset(block), blocks.usedBytes(block)).bytes;
        return present.stream()
                .anyMatch(sector -> !Sparsely.isZero(hidden, sector * Image.SECTOR_BYTES, Image.SECTOR_BYTES));
    }

    /** Batches start small, since each gives back the space that the next one needs. */
    private static void pack(Blocks blocks, Progress progress) throws DiskException {
        int[] order = blocks.table.inFileOrder();
        SortedMap<Integer, Long> moved = new TreeMap<>();
        int batchBlocks = 1;
        long free = blocks.layout.endOfMetadata();
        int low = 0;
        int high = order.length - 1;
        while (low <= high) {
            Slot slot = blocks.vhd.footer().isFromBlktap()
                    ? Slot.after(free, blocks.layout.endOfMetadata(), blocks.header)
                    : Slot.packed(free, blocks.header);
            if (slot.end() <= blocks.table.bitmapPosition(order[low])) {
                slot.write(blocks.file, blocks.read(order[high]), Sparsely.overOldBytes(blocks.file));
                moved.put(order[high--], slot.bitmap());
                free = slot.end();
            } else {
                free = blocks.end(order[low++]);
            }
            if (moved.size() == batchBlocks || (low > high && !moved.isEmpty())) {
                blocks.file.syncNow();
                blocks.list(moved);
                Footers.seal(blocks.file, blocks.vhd.footer(), low > high ? free : blocks.end(order[high]));
                moved.clear();
                batchBlocks = Math.min(2 * batchBlocks, MAX_BATCH_BLOCKS);
            }
            progress.reached(order.length - (high + 1L - low), order.length);
        }
    }
}
