package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteOrder;
import java.nio.IntBuffer;
import java.util.Arrays;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The block allocation table in memory. Only sectors of it that hold an entry take space, because a long chain of large
 * disks is mostly empty tables.
 */
public final class BlockTable {
    /** What {@link #bitmapPosition} returns for a block that the file lacks. */
    public static final long UNALLOCATED = -1;
    /** Entries are 32-bit sector numbers, and the highest means "unused". */
    public static final long MAX_BITMAP_POSITION = 0xFFFF_FFFEL * Image.SECTOR_BYTES;

    private static final int UNUSED = -1;
    private static final int BLOCK_BITS = 24;
    private static final int ENTRIES_PER_SECTOR = Image.SECTOR_BYTES / Integer.BYTES;
    private static final int SECTORS_PER_READ = 512;
    private static final ValueLayout.OfInt ENTRY = ValueLayout.JAVA_INT_UNALIGNED.withOrder(ByteOrder.BIG_ENDIAN);

    private final long position;
    private final int blocks;
    private final int[] @Nullable [] sectors;

    private BlockTable(long position, int blocks) {
        this.position = position;
        this.blocks = blocks;
        sectors = new int[Math.ceilDiv(blocks, ENTRIES_PER_SECTOR)][];
    }

    static BlockTable read(ImageFile file, long position, int blocks) throws DiskException {
        BlockTable table = new BlockTable(position, blocks);
        int[] unused = unusedSector();
        int[] entries = new int[ENTRIES_PER_SECTOR];
        for (int first = 0; first < table.sectors.length; first += SECTORS_PER_READ) {
            int count = Math.min(SECTORS_PER_READ, table.sectors.length - first);
            IntBuffer batch = file.readNow(table.sectorPosition(first), count * Image.SECTOR_BYTES)
                    .asIntBuffer();
            for (int sector = first; sector < first + count; sector++) {
                batch.get(entries);
                table.sectors[sector] = Arrays.equals(entries, unused) ? null : entries.clone();
            }
        }
        return table;
    }

    /** blktap gives even a table of no entries a sector. */
    public static long bytesFor(long entries) {
        return Fields.wholeSectors(Math.max(1, entries) * Integer.BYTES);
    }

    static byte[] emptyBytes(int entries) {
        byte[] bytes = new byte[(int) bytesFor(entries)];
        Arrays.fill(bytes, 0, entries * Integer.BYTES, (byte) UNUSED);
        return bytes;
    }

    private static int[] unusedSector() {
        int[] entries = new int[ENTRIES_PER_SECTOR];
        Arrays.fill(entries, UNUSED);
        return entries;
    }

    /** Returns how many blocks the disk's size needs; the file may have room for more. */
    public int blocks() {
        return blocks;
    }

    public long bitmapPosition(int block) {
        int[] entries = sectors[sectorOf(block)];
        int entry = entries == null ? UNUSED : entries[block % ENTRIES_PER_SECTOR];
        return entry == UNUSED ? UNALLOCATED : Integer.toUnsignedLong(entry) * Image.SECTOR_BYTES;
    }

    public boolean isAllocated(int block) {
        return bitmapPosition(block) != UNALLOCATED;
    }

    public IntStream allocatedBlocks() {
        return IntStream.range(0, sectors.length)
                .filter(sector -> sectors[sector] != null)
                .flatMap(sector -> IntStream.range(sector * ENTRIES_PER_SECTOR, (sector + 1) * ENTRIES_PER_SECTOR))
                .filter(block -> block < blocks && isAllocated(block));
    }

    /** Changes the table in memory only. */
    public void assign(int block, long bitmapPosition) {
        int[] entries = sectors[sectorOf(block)];
        if (entries == null) {
            entries = unusedSector();
            sectors[sectorOf(block)] = entries;
        }
        entries[block % ENTRIES_PER_SECTOR] = (int) (bitmapPosition / Image.SECTOR_BYTES);
    }

    /** Changes the table in memory only. The block must be allocated. */
    public void unassign(int block) {
        Objects.requireNonNull(sectors[sectorOf(block)])[block % ENTRIES_PER_SECTOR] = UNUSED;
    }

    /** Returns the allocated blocks in the order of their places in the file. */
    public int[] inFileOrder() {
        long[] keys = allocatedBlocks()
                .mapToLong(block -> ((bitmapPosition(block) / Image.SECTOR_BYTES) << BLOCK_BITS) | block)
                .toArray();
        Arrays.sort(keys);
        return Arrays.stream(keys)
                .mapToInt(key -> (int) (key & ((1 << BLOCK_BITS) - 1)))
                .toArray();
    }

    /** Writes one sector that has, or had, an assigned entry. It blocks, and does not sync. */
    public void writeSector(ImageFile file, int sector) throws DiskException {
        byte[] bytes = new byte[Image.SECTOR_BYTES];
        copySector(sector, MemorySegment.ofArray(bytes), 0);
        file.writeNow(sectorPosition(sector), bytes);
    }

    /** Returns which sector of the table holds a block's entry. */
    public static int sectorOf(int block) {
        return block / ENTRIES_PER_SECTOR;
    }

    public long sectorPosition(int sector) {
        return position + (long) sector * Image.SECTOR_BYTES;
    }

    /** Encodes a sector that has an assigned entry. */
    public void copySector(int sector, MemorySegment target, long offset) {
        MemorySegment.copy(Objects.requireNonNull(sectors[sector]), 0, target, ENTRY, offset, ENTRIES_PER_SECTOR);
    }
}
