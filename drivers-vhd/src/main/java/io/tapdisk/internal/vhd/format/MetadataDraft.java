package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Optional;

/** A sparse image's header, table, batmap and locators in memory, to be changed and then laid out anywhere in a file. */
public final class MetadataDraft {
    /** Where the header belongs. */
    public static final long FRONT = Footer.BYTES;

    private static final int UNUSED = -1;

    private final int[] entries;
    private final Optional<byte[]> batmapHeader;
    private final BitSet fullBlocks;
    private DynamicHeader header;
    private List<ParentName> names;
    private int capacity;

    /** One form of the parent's path. */
    public record ParentName(int platformCode, ByteBuffer data) {
        public static List<ParentName> of(ParentLink link) {
            return Locator.PATH_CODES.stream()
                    .map(code -> new ParentName(code, ByteBuffer.wrap(Locator.encode(code, link.relativePath()))))
                    .toList();
        }

        public int space() {
            return (int) Fields.wholeSectors(Math.max(1, data.capacity()));
        }

        public byte[] padded() {
            return Arrays.copyOf(Fields.bytes(data, 0, data.capacity()), space());
        }

        public Locator at(long position) {
            return new Locator(platformCode, space(), data.capacity(), position);
        }
    }

    private MetadataDraft(
            DynamicHeader header,
            int blocks,
            Optional<byte[]> batmapHeader,
            BitSet fullBlocks,
            List<ParentName> names) {
        this.header = header;
        this.batmapHeader = batmapHeader;
        this.fullBlocks = fullBlocks;
        this.names = names;
        capacity = (int) header.maxTableEntries();
        entries = new int[blocks];
        Arrays.fill(entries, UNUSED);
    }

    public static MetadataDraft ofNewDynamic(long size, Optional<byte[]> keyHash) {
        int blocks = (int) Math.ceilDiv(size, NewVhd.BLOCK_BYTES);
        return new MetadataDraft(
                DynamicHeader.create(0, blocks, NewVhd.BLOCK_BYTES, Optional.empty(), List.of()),
                blocks,
                Optional.of(Batmap.emptyBytes(0, 0, keyHash)),
                new BitSet(),
                List.of());
    }

    /** An image that should have a batmap, and lost it to QEMU, gets a new one. */
    public static MetadataDraft of(VhdFile vhd) throws DiskException {
        SparseLayout layout = vhd.layout().orElseThrow();
        DynamicHeader header = layout.header();
        if (header.maxTableEntries() > SparseLayout.MAX_BLOCKS) {
            throw new DiskException(
                    Errno.EFBIG,
                    vhd.path() + ": its table has " + header.maxTableEntries() + " entries, and the limit is "
                            + SparseLayout.MAX_BLOCKS);
        }
        Optional<byte[]> batmapHeader = Optional.empty();
        if (layout.batmap().isPresent()) {
            batmapHeader = Optional.of(Fields.read(vhd.file(), header.tableEnd(), Batmap.HEADER_BYTES));
        } else if (vhd.footer().requiresBatmap()) {
            batmapHeader = Optional.of(Batmap.emptyBytes(0, 0, vhd.keyHash()));
        }
        List<ParentName> names = new ArrayList<>();
        for (Locator locator : vhd.footer().isDifferencing() ? header.locators() : List.<Locator>of()) {
            names.add(new ParentName(
                    locator.platformCode(), vhd.file().readNow(locator.dataOffset(), (int) locator.dataLength())));
        }
        BlockTable table = layout.table();
        MetadataDraft metadata = new MetadataDraft(header, table.blocks(), batmapHeader, FullBlocks.of(vhd), names);
        table.allocatedBlocks().forEach(block -> metadata.place(block, table.bitmapPosition(block)));
        return metadata;
    }

    public DynamicHeader header() {
        return header;
    }

    public void place(int block, long bitmapPosition) {
        entries[block] = (int) (bitmapPosition / Image.SECTOR_BYTES);
    }

    public void markFull(int block) {
        fullBlocks.set(block);
    }

    public void setParent(ParentLink link) {
        header = header.withParent(link);
        names = ParentName.of(link);
    }

    /** Never takes room away. */
    public void makeRoomFor(int blocks) {
        capacity = Math.max(capacity, blocks);
    }

    public int length() {
        return lengthWithRoomFor(capacity);
    }

    public int lengthWithRoomFor(int blocks) {
        int room = Math.max(capacity, blocks);
        return DynamicHeader.BYTES
                + (int) BlockTable.bytesFor(room)
                + (batmapHeader.isPresent() ? Batmap.HEADER_BYTES + Batmap.mapBytesFor(room) : 0)
                + names.stream().mapToInt(ParentName::space).sum();
    }

    /** Returns what to write at {@code position}, in blktap's order, for a disk of {@code diskSize} bytes. */
    public byte[] bytesAt(long position, long diskSize) {
        ByteBuffer bytes = ByteBuffer.allocate(length()).position(DynamicHeader.BYTES);
        bytes.put(BlockTable.emptyBytes(capacity));
        bytes.slice(DynamicHeader.BYTES, entries.length * Integer.BYTES)
                .asIntBuffer()
                .put(entries);
        if (batmapHeader.isPresent()) {
            byte[] map = FullBlocks.encode(fullBlocks, diskSize, Batmap.mapBytesFor(capacity));
            bytes.put(FullBlocks.header(batmapHeader.get(), position + bytes.position() + Batmap.HEADER_BYTES, map))
                    .put(map);
        }
        List<Locator> locators = new ArrayList<>();
        for (ParentName name : names) {
            locators.add(name.at(position + bytes.position()));
            bytes.put(name.padded());
        }
        DynamicHeader placed =
                header.withTable(position + DynamicHeader.BYTES, capacity).withLocators(locators);
        return bytes.put(0, placed.toBytes()).array();
    }
}
