package io.tapdisk.internal.vhd.format;

import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.UUID;

/** The hard disk footer. It keeps the bytes that it was read from, so fields unknown to us survive a rewrite. */
public final class Footer {
    public static final int BYTES = 512;

    static final int FIXED = 2;
    static final int DYNAMIC = 3;
    static final int DIFFERENCING = 4;
    static final int TAP_1_1 = 0x00010001;
    static final int TAP_1_3 = 0x00010003;

    private static final int COOKIE = 0;
    private static final int FEATURES = 8;
    private static final int FILE_FORMAT_VERSION = 12;
    private static final int DATA_OFFSET = 16;
    private static final int TIME_STAMP = 24;
    private static final int CREATOR_APPLICATION = 28;
    private static final int CREATOR_VERSION = 32;
    private static final int ORIGINAL_SIZE = 40;
    private static final int CURRENT_SIZE = 48;
    private static final int DISK_GEOMETRY = 56;
    private static final int DISK_TYPE = 60;
    private static final int CHECKSUM = 64;
    private static final int UNIQUE_ID = 68;
    private static final int HIDDEN = 85;

    private static final String NORMAL_COOKIE = "conectix";
    private static final String POISON_COOKIE = "v_poison";
    /** QEMU sizes a disk by its geometry unless it knows the creator, so we sign as blktap does. */
    private static final String TAP = "tap";

    private static final int FEATURE_RESERVED = 2;
    private static final int VERSION_1_0 = 0x00010000;

    private final ByteBuffer bytes;

    Footer(ByteBuffer bytes) {
        this.bytes = bytes;
    }

    static Footer create(int diskType, long size) {
        ByteBuffer bytes = ByteBuffer.allocate(BYTES);
        Fields.putText(bytes, COOKIE, NORMAL_COOKIE);
        Fields.putText(bytes, CREATOR_APPLICATION, TAP);
        Fields.putUuid(bytes, UNIQUE_ID, UUID.randomUUID());
        bytes.putInt(FEATURES, FEATURE_RESERVED)
                .putInt(FILE_FORMAT_VERSION, VERSION_1_0)
                .putLong(DATA_OFFSET, diskType == FIXED ? -1 : BYTES)
                .putInt(TIME_STAMP, Fields.timeStamp(Instant.now()))
                .putInt(CREATOR_VERSION, TAP_1_3)
                .putLong(ORIGINAL_SIZE, size)
                .putLong(CURRENT_SIZE, size)
                .putInt(DISK_GEOMETRY, Geometry.of(size).packed())
                .putInt(DISK_TYPE, diskType);
        return new Footer(bytes.putInt(CHECKSUM, Fields.checksum(bytes, CHECKSUM)));
    }

    boolean hasCookie() {
        return Fields.hasText(bytes, COOKIE, NORMAL_COOKIE) || isPoisoned();
    }

    boolean isIntact() {
        int stored = bytes.getInt(CHECKSUM);
        int computed = Fields.checksum(bytes, CHECKSUM);
        // Early blktap set the hidden flag without updating the checksum.
        boolean staleByHidden = isFromBlktap() && creatorVersion() <= TAP_1_1 && stored == computed + hidden();
        return hasCookie() && (stored == computed || staleByHidden);
    }

    /** Returns true while a resize with a journal is unfinished. */
    boolean isPoisoned() {
        return Fields.hasText(bytes, COOKIE, POISON_COOKIE);
    }

    boolean isFromBlktap() {
        return Fields.hasText(bytes, CREATOR_APPLICATION, TAP);
    }

    int creatorVersion() {
        return bytes.getInt(CREATOR_VERSION);
    }

    int formatMajorVersion() {
        return Short.toUnsignedInt(bytes.getShort(FILE_FORMAT_VERSION));
    }

    long dataOffset() {
        return bytes.getLong(DATA_OFFSET);
    }

    int diskType() {
        return bytes.getInt(DISK_TYPE);
    }

    public boolean isFixed() {
        return diskType() == FIXED;
    }

    public boolean isDifferencing() {
        return diskType() == DIFFERENCING;
    }

    public long currentSize() {
        return bytes.getLong(CURRENT_SIZE);
    }

    public UUID uniqueId() {
        return Fields.uuid(bytes, UNIQUE_ID);
    }

    public int hidden() {
        return Byte.toUnsignedInt(bytes.get(HIDDEN));
    }

    public byte[] toBytes() {
        return Fields.bytes(bytes, 0, BYTES);
    }
}
