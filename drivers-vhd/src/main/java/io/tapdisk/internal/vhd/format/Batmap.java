package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import java.nio.ByteBuffer;
import java.util.BitSet;
import java.util.Optional;

/**
 * blktap's extension: a bit for each block whose sectors are all present, so that its bitmap need not be read. A clear
 * bit is always safe, so a map that fails its checksum is taken as empty.
 */
public final class Batmap {
    public static final int HEADER_BYTES = 512;
    /** A flag, a nonce and a hash. */
    public static final int KEY_HASH_BYTES = 65;

    public static final int COOKIE = 0;
    public static final int BATMAP_OFFSET = 8;
    public static final int BATMAP_SIZE = 16;
    public static final int BATMAP_VERSION = 20;
    public static final int CHECKSUM = 24;
    public static final int MARKER = 28;
    public static final int KEY_HASH = 29;

    public static final String BATMAP_COOKIE = "tdbatmap";
    public static final int VERSION_SIGNED_SUM = 0x00010001;
    public static final int VERSION_1_2 = 0x00010002;
    public static final int MAX_MAP_BYTES = 1 << 20;
    private static final int DISK_BYTES_PER_MAP_BYTE = 16 << 20;

    private final long headerPosition;
    private final ByteBuffer header;
    private final int summedBytes;
    private final BitSet fullBlocks = new BitSet();
    private boolean wrongOnDisk;

    private Batmap(long headerPosition, ByteBuffer header, long diskSize) {
        this.headerPosition = headerPosition;
        this.header = header;
        summedBytes = summedBytes(diskSize, mapBytes());
    }

    /** Current blktap sums only this much of the map, and Xen's copy sums all of it. The rest is kept zero for both. */
    public static int summedBytes(long diskSize, long mapBytes) {
        return (int) Math.min(mapBytes, Fields.wholeSectors(Math.max(1, diskSize / DISK_BYTES_PER_MAP_BYTE)));
    }

    static int mapBytesFor(int entries) {
        return (int) Fields.wholeSectors(Math.max(1, Math.ceilDiv(entries, Byte.SIZE)));
    }

    /** Returns nothing if there is no usable batmap header at {@code position}. */
    static Optional<Batmap> read(ImageFile file, long position, long diskSize, BlockTable table) throws DiskException {
        Batmap batmap = new Batmap(position, file.readNow(position, HEADER_BYTES), diskSize);
        if (!batmap.isUsable(file.size())) {
            return Optional.empty();
        }
        batmap.load(Fields.read(file, batmap.mapPosition(), (int) batmap.mapBytes()), table);
        return Optional.of(batmap);
    }

    private boolean isUsable(long fileSize) {
        return Fields.hasText(header, COOKIE, BATMAP_COOKIE)
                && Integer.compareUnsigned(header.getInt(BATMAP_VERSION), VERSION_1_2) <= 0
                && mapBytes() <= MAX_MAP_BYTES
                && mapPosition() >= headerPosition + HEADER_BYTES
                && mapPosition() <= fileSize - mapBytes();
    }

    private void load(byte[] map, BlockTable table) {
        int stored = header.getInt(CHECKSUM);
        if (stored != checksum(map, summedBytes) && stored != checksum(map, map.length)) {
            wrongOnDisk = true;
            return;
        }
        for (int block = 0; block < summedBytes * Byte.SIZE; block++) {
            if ((map[block / Byte.SIZE] & mask(block)) != 0) {
                boolean exists = block < table.blocks() && table.isAllocated(block);
                fullBlocks.set(block, exists);
                wrongOnDisk |= !exists;
            }
        }
        wrongOnDisk |= checksum(map, summedBytes) != checksum(map, map.length);
    }

    private static int mask(int block) {
        return 0x80 >> (block % Byte.SIZE);
    }

    private int checksum(byte[] map, int length) {
        return checksum(map, length, header.getInt(BATMAP_VERSION));
    }

    public static int checksum(byte[] map, int length, int version) {
        boolean signed = version == VERSION_SIGNED_SUM;
        int sum = 0;
        for (int index = 0; index < length; index++) {
            sum += signed ? map[index] : Byte.toUnsignedInt(map[index]);
        }
        return ~sum;
    }

    /** Returns the header and the empty map of a new file. */
    static byte[] emptyBytes(long position, int entries, Optional<byte[]> keyHash) {
        int mapBytes = mapBytesFor(entries);
        ByteBuffer bytes = ByteBuffer.allocate(HEADER_BYTES + mapBytes)
                .putLong(BATMAP_OFFSET, position + HEADER_BYTES)
                .putInt(BATMAP_SIZE, mapBytes / Image.SECTOR_BYTES)
                .putInt(BATMAP_VERSION, VERSION_1_2)
                .putInt(CHECKSUM, ~0);
        Fields.putText(bytes, COOKIE, BATMAP_COOKIE);
        keyHash.ifPresent(hash -> bytes.put(KEY_HASH, hash));
        return bytes.array();
    }

    public long headerPosition() {
        return headerPosition;
    }

    public long mapPosition() {
        return header.getLong(BATMAP_OFFSET);
    }

    public long mapBytes() {
        return Fields.unsignedInt(header, BATMAP_SIZE) * Image.SECTOR_BYTES;
    }

    int marker() {
        return header.get(MARKER);
    }

    byte[] keyHash() {
        return Fields.bytes(header, KEY_HASH, KEY_HASH_BYTES);
    }

    /** Returns a copy. Several disks' threads may ask at once, and {@code clone} would trim the original. */
    public BitSet fullBlocks() {
        return fullBlocks.get(0, fullBlocks.length());
    }

    /**
     * Adds blocks whose full bitmaps are already durable, and corrects a map that was found wrong. A crash part-way
     * leaves a wrong checksum at worst.
     */
    public void update(ImageFile file, BitSet filled) throws DiskException {
        BitSet wanted = filled.get(0, summedBytes * Byte.SIZE);
        wanted.or(fullBlocks);
        if (!wrongOnDisk && wanted.equals(fullBlocks)) {
            return;
        }
        byte[] map = Fields.packBits(wanted, (int) mapBytes());
        byte[] headerBytes = Fields.bytes(header.putInt(CHECKSUM, checksum(map, map.length)), 0, HEADER_BYTES);
        if (mapPosition() == headerPosition + HEADER_BYTES) {
            // One write leaves the least time with a wrong checksum, which blktap refuses to open for writing.
            file.writeNow(
                    headerPosition,
                    ByteBuffer.allocate(HEADER_BYTES + map.length)
                            .put(headerBytes)
                            .put(map)
                            .array());
        } else {
            file.writeNow(mapPosition(), map);
            file.writeNow(headerPosition, headerBytes);
        }
        file.syncNow();
        fullBlocks.or(wanted);
        wrongOnDisk = false;
    }

    /** Returns true if the map in the file may call the block full. */
    public boolean claims(int block) {
        return fullBlocks.get(block);
    }

    /** Starts emptying the map in the file, and returns the header that goes with a map of zeros. */
    public byte[] beginEmptying() {
        wrongOnDisk = true;
        return Fields.bytes(header.putInt(CHECKSUM, ~0), 0, HEADER_BYTES);
    }

    /** Notes that the header of {@link #beginEmptying} and the zeros are durable. */
    public void emptied() {
        fullBlocks.clear();
        wrongOnDisk = false;
    }
}
