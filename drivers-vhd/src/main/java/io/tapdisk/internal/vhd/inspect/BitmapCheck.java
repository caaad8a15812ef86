package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.util.Progress;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Optional;

/** Compares each block's bitmap with the batmap and with the block's data, as far as that is asked for. */
final class BitmapCheck {
    private BitmapCheck() {}

    static void run(StoredBlocks blocks, Optional<StoredBatmap> batmap, Findings findings, Progress progress)
            throws DiskException {
        boolean withData = findings.has(Check.Option.READ_DATA);
        if (!withData && !findings.has(Check.Option.READ_BITMAPS)) {
            return;
        }
        for (long block = 0; block < blocks.count() && !findings.isFull(); block++) {
            boolean calledFull = batmap.isPresent() && batmap.get().isSet(block);
            if (!blocks.isAllocated(block) || !(withData || calledFull)) {
                continue;
            }
            progress.reached(block, blocks.count());
            BitSet absent = blocks.present(block);
            absent.flip(0, blocks.usedBytes(block) / Image.SECTOR_BYTES);
            int first = absent.nextSetBit(0);
            if (first >= 0 && calledFull) {
                findings.add(
                        "bitmap of block " + block,
                        blocks.position(block) + first / Byte.SIZE,
                        "all ones, as the batmap calls the block full",
                        "a clear bit for sector " + first,
                        "programs will disagree on this block's content; check the guest's files, or restore the image from a backup");
            } else if (first >= 0 && withData) {
                checkZeros(blocks, block, absent, findings);
            }
        }
    }

    private static void checkZeros(StoredBlocks blocks, long block, BitSet absent, Findings findings)
            throws DiskException {
        byte[] data = blocks.data(block);
        byte[] zeros = new byte[Image.SECTOR_BYTES];
        for (int sector = absent.nextSetBit(0); sector >= 0; sector = absent.nextSetBit(sector + 1)) {
            int start = sector * Image.SECTOR_BYTES;
            int stray = Arrays.mismatch(data, start, start + zeros.length, zeros, 0, zeros.length);
            if (stray >= 0) {
                findings.add(
                        "sector " + sector + " of block " + block,
                        blocks.dataPosition(block) + start + stray,
                        "zeros, as its bit is clear",
                        Structure.hex(Byte.toUnsignedInt(data[start + stray])),
                        "this is usual after a crash and on a used volume, and only programs that ignore bitmaps, such as QEMU, see it; "
                                + findings.command("coalesce -o NEW") + " writes an image without it");
                return;
            }
        }
    }
}
