package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.vhd.inspect.ChainContent;
import io.tapdisk.internal.vhd.inspect.Radix;
import io.tapdisk.internal.vhd.inspect.StoredBlocks;
import java.util.BitSet;

/** The parts of an image that {@code read} prints. Each has {@code count} units, from the one that is given. */
record Excerpts(StoredBlocks blocks, long count, Radix radix, Output out) {
    private static final String NOT_ALLOCATED = "not allocated";
    private static final int SECTORS_PER_READ = 4096;

    void sectorPlaces(long first) throws DiskException {
        long end = endOfSectors(first);
        for (long sector = first; sector < end; sector++) {
            long block = sector / blocks.sectorsPerBlock();
            long inBlock = sector % blocks.sectorsPerBlock();
            out.line("logical sector " + radix.of(sector) + ": block number: " + radix.of(block) + ", sector offset: "
                    + radix.of(inBlock) + ", file offset: "
                    + (blocks.isAllocated(block)
                            ? radix.of(blocks.dataPosition(block) + inBlock * Image.SECTOR_BYTES)
                            : NOT_ALLOCATED));
        }
    }

    void blockPlaces(long first) throws DiskException {
        long end = endOfBlocks(first);
        for (long block = first; block < end; block++) {
            out.line("block: " + radix.of(block) + ": offset: "
                    + (blocks.isAllocated(block) ? radix.of(blocks.position(block)) : NOT_ALLOCATED));
        }
    }

    void allocation() throws DiskException {
        long whole = blocks.diskSize() / blocks.blockBytes();
        for (long first = 0; first < whole; first += Byte.SIZE) {
            int bits = 0;
            for (int bit = 0; bit < Byte.SIZE; bit++) {
                bits |= first + bit < whole && blocks.isAllocated(first + bit) ? 0x80 >> bit : 0;
            }
            out.bytes(new byte[] {(byte) bits});
        }
    }

    void bitmaps(long first) throws DiskException {
        long end = endOfBlocks(first);
        for (long block = first; block < end; block++) {
            if (isAllocatedOrSaysNot(block)) {
                out.bytes(blocks.bitmap(block));
            }
        }
    }

    void blockData(long first) throws DiskException {
        long end = endOfBlocks(first);
        for (long block = first; block < end; block++) {
            if (isAllocatedOrSaysNot(block)) {
                out.bytes(blocks.data(block));
            }
        }
    }

    private boolean isAllocatedOrSaysNot(long block) throws DiskException {
        if (!blocks.isAllocated(block)) {
            out.line("block " + radix.of(block) + " " + NOT_ALLOCATED);
        }
        return blocks.isAllocated(block);
    }

    void sectorBits(long first) throws DiskException {
        long end = endOfSectors(first);
        for (long start = first; start < end; start += SECTORS_PER_READ) {
            int length = (int) Math.min(SECTORS_PER_READ, end - start);
            BitSet present = blocks.present(start, length);
            for (long sector = start; sector < start + length; sector++) {
                out.line("block " + radix.of(sector / blocks.sectorsPerBlock()) + ": sec: "
                        + radix.of(sector % blocks.sectorsPerBlock()) + ": "
                        + (present.get((int) (sector - start)) ? 1 : 0));
            }
        }
    }

    void extents(long first) throws DiskException {
        long end = endOfSectors(first);
        long runStart = first;
        long runEnd = first;
        for (long start = first; start < end; start += SECTORS_PER_READ) {
            BitSet present = blocks.present(start, (int) Math.min(SECTORS_PER_READ, end - start));
            for (int bit = present.nextSetBit(0); bit >= 0; bit = present.nextSetBit((int) (runEnd - start))) {
                if (start + bit != runEnd) {
                    extent(runStart, runEnd);
                    runStart = start + bit;
                }
                runEnd = start + present.nextClearBit(bit);
            }
        }
        extent(runStart, runEnd);
    }

    private void extent(long start, long end) throws DiskException {
        if (end > start) {
            out.line(radix.of(start) + " " + radix.of(end - start));
        }
    }

    void batmap() throws DiskException {
        out.bytes(blocks.batmap());
    }

    void batmapBits(long first) throws DiskException {
        long end = endOfBlocks(first);
        byte[] map = blocks.batmap();
        for (long block = first; block < end; block++) {
            int bits = block / Byte.SIZE < map.length ? map[(int) (block / Byte.SIZE)] : 0;
            System.err.println("batmap for block " + radix.of(block) + ": "
                    + ((bits & (0x80 >> (block % Byte.SIZE))) == 0 ? 0 : 1));
        }
    }

    void sectors(long first, Storage storage) throws DiskException {
        long end = endOfSectors(first);
        content(first * Image.SECTOR_BYTES, end * Image.SECTOR_BYTES, storage);
    }

    void bytes(long first, Storage storage) throws DiskException {
        content(first, end(first, blocks.diskSize(), "byte"), storage);
    }

    private void content(long start, long end, Storage storage) throws DiskException {
        long endSector = Math.ceilDiv(end, Image.SECTOR_BYTES);
        try (ChainContent chain = new ChainContent(blocks, storage);
                ProgressBar progress = new ProgressBar("Reading")) {
            long position = start;
            while (position < end) {
                long sector = position / Image.SECTOR_BYTES;
                byte[] data = chain.read(
                        sector, (int) Math.min(SECTORS_PER_READ - sector % SECTORS_PER_READ, endSector - sector));
                int skipped = (int) (position % Image.SECTOR_BYTES);
                int length = (int) Math.min(data.length - skipped, end - position);
                out.bytes(data, skipped, length);
                position += length;
                progress.reached(position - start, end - start);
            }
        }
    }

    private long endOfSectors(long first) throws DiskException {
        return end(first, blocks.diskSize() / Image.SECTOR_BYTES, "sector");
    }

    private long endOfBlocks(long first) throws DiskException {
        return end(first, blocks.capacity(), "block");
    }

    private long end(long first, long limit, String unit) throws DiskException {
        if (first < 0 || count < 0) {
            throw new DiskException(Errno.EINVAL, "a " + unit + " number and -c cannot be negative");
        }
        if (first > limit - count) {
            throw new DiskException(
                    Errno.ERANGE,
                    blocks.vhd().path() + ": " + unit + " " + radix.of(Math.max(first, limit))
                            + " is past the end: the image has " + radix.of(limit) + " " + unit + "s");
        }
        return first + count;
    }
}
