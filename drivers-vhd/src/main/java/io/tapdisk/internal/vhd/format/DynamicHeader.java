package io.tapdisk.internal.vhd.format;

import static java.nio.charset.StandardCharsets.UTF_16BE;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.IntStream;

/** The dynamic disk header, which dynamic and differencing disks have. */
public final class DynamicHeader {
    public static final int BYTES = 1024;
    public static final int PARENT_NAME_BYTES = 512;
    /** A differencing disk with this parent ID has a raw parent. */
    public static final UUID NO_ID = new UUID(0, 0);

    public static final int COOKIE = 0;
    public static final int DATA_OFFSET = 8;
    public static final int TABLE_OFFSET = 16;
    public static final int HEADER_VERSION = 24;
    public static final int MAX_TABLE_ENTRIES = 28;
    public static final int BLOCK_SIZE = 32;
    public static final int CHECKSUM = 36;
    public static final int PARENT_UNIQUE_ID = 40;
    public static final int PARENT_TIME_STAMP = 56;
    public static final int PARENT_UNICODE_NAME = 64;
    public static final int PARENT_LOCATORS = 576;
    public static final int LOCATOR_SLOTS = 8;

    public static final String SPARSE_COOKIE = "cxsparse";
    public static final int VERSION_1_0 = 0x00010000;
    public static final int MIN_BLOCK_BYTES = 4 << 10;
    public static final int MAX_BLOCK_BYTES = 16 << 20;

    private final ByteBuffer bytes;

    private DynamicHeader(ByteBuffer bytes) {
        this.bytes = bytes;
    }

    static DynamicHeader read(ImageFile file, long position) throws DiskException {
        if (position < Footer.BYTES || position > file.size() - BYTES) {
            throw Fields.damaged(file, "the header's offset " + position + " is outside the file");
        }
        DynamicHeader header = new DynamicHeader(file.readNow(position, BYTES));
        Optional<String> fault = header.fault();
        if (fault.isPresent()) {
            throw Fields.damaged(file, "the header at offset " + position + " " + fault.get());
        }
        return header;
    }

    private Optional<String> fault() {
        int blockBytes = blockBytes();
        if (!Fields.hasText(bytes, COOKIE, SPARSE_COOKIE)) {
            return Optional.of("lacks its cookie");
        } else if (bytes.getInt(CHECKSUM) != Fields.checksum(bytes, CHECKSUM)) {
            return Optional.of("has the checksum 0x%x, expected 0x%x"
                    .formatted(bytes.getInt(CHECKSUM), Fields.checksum(bytes, CHECKSUM)));
        } else if (bytes.getInt(HEADER_VERSION) != VERSION_1_0) {
            return Optional.of("has the unknown version 0x%x".formatted(bytes.getInt(HEADER_VERSION)));
        } else if (Integer.bitCount(blockBytes) != 1 || blockBytes < MIN_BLOCK_BYTES || blockBytes > MAX_BLOCK_BYTES) {
            return Optional.of("has the block size " + Integer.toUnsignedString(blockBytes)
                    + ", expected a power of two from 4 KiB to 16 MiB");
        }
        return Optional.empty();
    }

    static DynamicHeader create(
            long tableOffset, int entries, int blockBytes, Optional<ParentLink> parent, List<Locator> locators) {
        ByteBuffer bytes = ByteBuffer.allocate(BYTES)
                .putLong(DATA_OFFSET, -1)
                .putLong(TABLE_OFFSET, tableOffset)
                .putInt(HEADER_VERSION, VERSION_1_0)
                .putInt(MAX_TABLE_ENTRIES, entries)
                .putInt(BLOCK_SIZE, blockBytes);
        Fields.putText(bytes, COOKIE, SPARSE_COOKIE);
        DynamicHeader header = new DynamicHeader(bytes).withLocators(locators);
        return parent.map(header::withParent).orElse(header);
    }

    public DynamicHeader withTable(long tableOffset, int entries) {
        return edited(copy -> copy.putLong(TABLE_OFFSET, tableOffset).putInt(MAX_TABLE_ENTRIES, entries));
    }

    public DynamicHeader withParent(ParentLink link) {
        return edited(copy -> {
            Fields.putUuid(copy, PARENT_UNIQUE_ID, link.uniqueId());
            copy.putInt(PARENT_TIME_STAMP, Fields.timeStamp(link.modified()));
            copy.put(PARENT_UNICODE_NAME, Arrays.copyOf(link.fileName().getBytes(UTF_16BE), PARENT_NAME_BYTES));
        });
    }

    public DynamicHeader withLocators(List<Locator> locators) {
        return edited(copy -> {
            copy.put(PARENT_LOCATORS, new byte[LOCATOR_SLOTS * Locator.BYTES]);
            for (int slot = 0; slot < locators.size(); slot++) {
                locators.get(slot).putInto(locatorEntry(copy, slot));
            }
        });
    }

    private DynamicHeader edited(Consumer<ByteBuffer> edit) {
        ByteBuffer copy = ByteBuffer.wrap(toBytes());
        edit.accept(copy);
        return new DynamicHeader(copy.putInt(CHECKSUM, Fields.checksum(copy, CHECKSUM)));
    }

    private static ByteBuffer locatorEntry(ByteBuffer header, int slot) {
        return header.slice(PARENT_LOCATORS + slot * Locator.BYTES, Locator.BYTES);
    }

    public long tableOffset() {
        return bytes.getLong(TABLE_OFFSET);
    }

    public long tableEnd() {
        return tableOffset() + BlockTable.bytesFor(maxTableEntries());
    }

    public long maxTableEntries() {
        return Fields.unsignedInt(bytes, MAX_TABLE_ENTRIES);
    }

    public int blockBytes() {
        return bytes.getInt(BLOCK_SIZE);
    }

    /** Returns the size of the sector bitmap that precedes each block's data. */
    public int bitmapBytes() {
        return (int) Fields.wholeSectors(blockBytes() / Image.SECTOR_BYTES / Byte.SIZE);
    }

    /**
     * Returns where the data of a block goes that is placed from {@code start} on. blktap overwrites the whole page before
     * the data, so that page is the block's own. The first block goes without it, as in blktap, so that a volume sized for
     * blktap is enough.
     */
    public long dataPositionAfter(long start, long endOfMetadata) {
        return Memory.alignUp(start + (start == endOfMetadata ? bitmapBytes() : Memory.PAGE_BYTES), Memory.PAGE_BYTES);
    }

    UUID parentUniqueId() {
        return Fields.uuid(bytes, PARENT_UNIQUE_ID);
    }

    /** Returns false if the header had that time already. */
    boolean setParentTime(Instant modified) {
        int old = bytes.getInt(PARENT_TIME_STAMP);
        bytes.putInt(PARENT_TIME_STAMP, Fields.timeStamp(modified));
        bytes.putInt(CHECKSUM, Fields.checksum(bytes, CHECKSUM));
        return old != bytes.getInt(PARENT_TIME_STAMP);
    }

    public String parentName() {
        return Fields.untilNul(new String(Fields.bytes(bytes, PARENT_UNICODE_NAME, PARENT_NAME_BYTES), UTF_16BE));
    }

    /** Returns the slots in use, in order. */
    public List<Locator> locators() {
        return IntStream.range(0, LOCATOR_SLOTS)
                .mapToObj(slot -> Locator.from(locatorEntry(bytes, slot)))
                .filter(locator -> locator.platformCode() != 0)
                .toList();
    }

    public byte[] toBytes() {
        return Fields.bytes(bytes, 0, BYTES);
    }
}
