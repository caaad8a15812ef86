package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Optional;

/** Where things are in a dynamic or differencing disk. */
public final class SparseLayout {
    /** Bounds the memory that a header can make us take: 2 TiB in blocks of 512 KiB, the smallest that Windows makes. */
    public static final int MAX_BLOCKS = 1 << 22;

    /** A part of the file that is not a block. */
    record Region(String name, long start, long end) {}

    private final DynamicHeader header;
    private final BlockTable table;
    private final Optional<Batmap> batmap;
    private final List<Region> metadata = new ArrayList<>();
    private long endOfMetadata;

    SparseLayout(ImageFile file, Footer footer) throws DiskException {
        header = DynamicHeader.read(file, footer.dataOffset());
        table = BlockTable.read(file, header.tableOffset(), blocksNeeded(file, footer, header));
        boolean mayHaveBatmap = footer.isFromBlktap() && footer.creatorVersion() >= Footer.TAP_1_1;
        batmap = mayHaveBatmap ? Batmap.read(file, header.tableEnd(), footer.currentSize(), table) : Optional.empty();
        add("the footer copy", 0, Footer.BYTES);
        add("the header", footer.dataOffset(), DynamicHeader.BYTES);
        add("the block table", header.tableOffset(), header.tableEnd() - header.tableOffset());
        if (batmap.isPresent()) {
            add("the batmap header", batmap.get().headerPosition(), Batmap.HEADER_BYTES);
            add("the batmap", batmap.get().mapPosition(), batmap.get().mapBytes());
        }
        for (Locator locator : footer.isDifferencing() ? header.locators() : List.<Locator>of()) {
            if (!locator.liesWithin(file.size())) {
                throw Fields.damaged(
                        file,
                        "a parent locator of " + locator.dataLength() + " bytes at offset " + locator.dataOffset()
                                + " is too long or outside the file");
            }
            add("a parent locator", locator.dataOffset(), locator.dataLength());
            long reservedEnd = Math.min(locator.dataOffset() + locator.reservedBytes(), file.size());
            endOfMetadata = Math.max(endOfMetadata, Fields.wholeSectors(reservedEnd));
        }
    }

    private static int blocksNeeded(ImageFile file, Footer footer, DynamicHeader header) throws DiskException {
        long start = header.tableOffset();
        if (start < 0
                || start % Image.SECTOR_BYTES != 0
                || start > file.size() - header.maxTableEntries() * Integer.BYTES) {
            throw Fields.damaged(
                    file,
                    "the block table of " + header.maxTableEntries() + " entries at offset " + start
                            + " is misaligned or outside the file");
        }
        long blocks = Math.ceilDiv(footer.currentSize(), header.blockBytes());
        if (blocks > header.maxTableEntries()) {
            throw Fields.damaged(
                    file, "the size needs " + blocks + " blocks, but the block table has " + header.maxTableEntries());
        }
        if (blocks > MAX_BLOCKS) {
            throw new DiskException(
                    Errno.EFBIG, file.path() + ": has " + blocks + " blocks, and the limit is " + MAX_BLOCKS);
        }
        return (int) blocks;
    }

    private void add(String name, long start, long length) {
        if (length > 0) {
            metadata.add(new Region(name, start, start + length));
        }
        endOfMetadata = Math.max(endOfMetadata, Fields.wholeSectors(start + length));
    }

    public DynamicHeader header() {
        return header;
    }

    public BlockTable table() {
        return table;
    }

    public Optional<Batmap> batmap() {
        return batmap;
    }

    /** Returns a copy of the set of blocks that the batmap calls full. */
    public BitSet fullBlocks() {
        return batmap.map(Batmap::fullBlocks).orElseGet(BitSet::new);
    }

    /** QEMU knows nothing of the batmap, and puts an empty image's first block there. */
    boolean hasBlockInPlaceOfBatmap() {
        return table.allocatedBlocks().anyMatch(block -> table.bitmapPosition(block) == header.tableEnd());
    }

    List<Region> metadata() {
        return List.copyOf(metadata);
    }

    public long endOfMetadata() {
        return endOfMetadata;
    }

    /** Returns the end of the last block or structure, by the table as it is now. */
    public long endOfData() {
        long slotBytes = (long) header.bitmapBytes() + header.blockBytes();
        return table.allocatedBlocks()
                .mapToLong(block -> table.bitmapPosition(block) + slotBytes)
                .reduce(endOfMetadata, Math::max);
    }
}
