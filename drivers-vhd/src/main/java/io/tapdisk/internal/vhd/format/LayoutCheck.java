package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import java.util.BitSet;
import java.util.Comparator;
import java.util.List;

/** Makes sure that no part of a file overlaps another or is cut off, so that a write cannot land on something else. */
final class LayoutCheck {
    private final ImageFile file;
    private final long diskSize;
    private final SparseLayout layout;
    private final BlockTable table;

    private LayoutCheck(ImageFile file, long diskSize, SparseLayout layout) {
        this.file = file;
        this.diskSize = diskSize;
        this.layout = layout;
        table = layout.table();
    }

    static void require(ImageFile file, long diskSize, SparseLayout layout, boolean whole) throws DiskException {
        LayoutCheck check = new LayoutCheck(file, diskSize, layout);
        check.metadataIsApart();
        if (whole) {
            check.blocksCanFit();
        }
        check.blocksAreApart(whole);
    }

    private void metadataIsApart() throws DiskException {
        List<SparseLayout.Region> regions = layout.metadata().stream()
                .sorted(Comparator.comparingLong(SparseLayout.Region::start))
                .toList();
        for (int index = 1; index < regions.size(); index++) {
            SparseLayout.Region region = regions.get(index);
            if (region.start() < regions.get(index - 1).end()) {
                throw overlap(
                        region.name(), region.start(), regions.get(index - 1).name());
            }
        }
    }

    /** Bounds what has to be sorted. The last block of the disk, and that of the file, may be short. */
    private void blocksCanFit() throws DiskException {
        long listed = table.allocatedBlocks().count();
        if (listed - 2 > file.size() / layout.header().blockBytes()) {
            throw Fields.damaged(
                    file,
                    "the block table lists " + listed + " blocks, too many for a file of " + file.size()
                            + " bytes; is the file cut short?");
        }
    }

    private void blocksAreApart(boolean whole) throws DiskException {
        List<SparseLayout.Region> metadata = layout.metadata();
        int previous = -1;
        for (int block : table.inFileOrder()) {
            long start = table.bitmapPosition(block);
            for (SparseLayout.Region region : metadata) {
                if (start < region.end() && region.start() < end(block)) {
                    throw overlap("block " + block, start, region.name());
                }
            }
            if (previous >= 0 && start < end(previous)) {
                throw overlap("block " + block, start, "block " + previous);
            }
            if (whole && end(block) > file.size() && endOfPresentSectors(block) > file.size()) {
                throw Fields.damaged(
                        file,
                        "block " + block + " at offset " + start + " reaches past the end of the file, at "
                                + file.size() + "; is the file cut short?");
            }
            previous = block;
        }
    }

    private long dataPosition(int block) {
        return table.bitmapPosition(block) + layout.header().bitmapBytes();
    }

    /** Some writers store only as much of the last block as the disk uses. */
    private long end(int block) {
        int blockBytes = layout.header().blockBytes();
        return dataPosition(block) + Math.min(blockBytes, diskSize - (long) block * blockBytes);
    }

    /** After a crash on NFS, blktap's file ends with the last sector written, inside a block. Nothing is lost then. */
    private long endOfPresentSectors(int block) throws DiskException {
        if (layout.batmap().filter(batmap -> batmap.claims(block)).isPresent()) {
            return end(block);
        }
        BitSet present = Fields.unpackBits(
                Fields.read(file, table.bitmapPosition(block), layout.header().bitmapBytes()));
        int sectors = (int) ((end(block) - dataPosition(block)) / Image.SECTOR_BYTES);
        return dataPosition(block) + (long) present.get(0, sectors).length() * Image.SECTOR_BYTES;
    }

    private DiskException overlap(String part, long position, String other) {
        return Fields.damaged(file, part + " at offset " + position + " overlaps " + other);
    }
}
