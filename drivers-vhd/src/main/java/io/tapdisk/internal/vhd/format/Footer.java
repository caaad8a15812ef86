package io.tapdisk.internal.vhd.format;

import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Consumer;

/** The hard disk footer. It keeps the bytes that it was read from, so fields unknown to us survive a rewrite. */
public final class Footer {
    public static final int BYTES = 512;

    public static final int FIXED = 2;
    public static final int DYNAMIC = 3;
    public static final int DIFFERENCING = 4;
    public static final int TAP_1_1 = 0x00010001;
    public static final int TAP_1_3 = 0x00010003;

    public static final int COOKIE = 0;
    public static final int FEATURES = 8;
    public static final int FILE_FORMAT_VERSION = 12;
    public static final int DATA_OFFSET = 16;
    public static final int TIME_STAMP = 24;
    public static final int CREATOR_APPLICATION = 28;
    public static final int CREATOR_VERSION = 32;
    public static final int ORIGINAL_SIZE = 40;
    public static final int CURRENT_SIZE = 48;
    public static final int DISK_GEOMETRY = 56;
    public static final int DISK_TYPE = 60;
    public static final int CHECKSUM = 64;
    public static final int UNIQUE_ID = 68;
    public static final int HIDDEN = 85;

    public static final String NORMAL_COOKIE = "conectix";
    public static final String POISON_COOKIE = "v_poison";
    /** QEMU sizes a disk by its geometry unless it knows the creator, so we sign as blktap does. */
    public static final String TAP = "tap";

    public static final int FEATURE_RESERVED = 2;
    public static final int VERSION_1_0 = 0x00010000;

    /** QEMU takes the size from the footer for these creators, and from the geometry for others. */
    private static final List<String> CREATORS_OF_EXACT_SIZES = List.of(TAP, "qem2", "win ", "d2v ", "CTXS");

    private final ByteBuffer bytes;

    Footer(ByteBuffer bytes) {
        this.bytes = bytes;
    }

    static Footer create(int diskType, long size) {
        return create(diskType, size, UUID.randomUUID(), Instant.now());
    }

    public static Footer create(int diskType, long size, UUID uniqueId, Instant created) {
        ByteBuffer bytes = ByteBuffer.allocate(BYTES);
        Fields.putText(bytes, COOKIE, NORMAL_COOKIE);
        Fields.putText(bytes, CREATOR_APPLICATION, TAP);
        Fields.putUuid(bytes, UNIQUE_ID, uniqueId);
        bytes.putInt(FEATURES, FEATURE_RESERVED)
                .putInt(FILE_FORMAT_VERSION, VERSION_1_0)
                .putLong(DATA_OFFSET, diskType == FIXED ? -1 : BYTES)
                .putInt(TIME_STAMP, Fields.timeStamp(created))
                .putInt(CREATOR_VERSION, TAP_1_3)
                .putLong(ORIGINAL_SIZE, size)
                .putLong(CURRENT_SIZE, size)
                .putInt(DISK_GEOMETRY, Geometry.of(size).packed())
                .putInt(DISK_TYPE, diskType);
        return new Footer(bytes.putInt(CHECKSUM, Fields.checksum(bytes, CHECKSUM)));
    }

    /** Returns nothing if the bytes are not an intact footer. */
    public static Optional<Footer> parse(byte[] bytes) {
        return Optional.of(new Footer(ByteBuffer.wrap(bytes)))
                .filter(footer -> bytes.length == BYTES && footer.isIntact());
    }

    /** A geometry cannot describe every size, so a creator that goes by it is replaced with one that does not. */
    public Footer withSize(long size) {
        return edited(copy -> {
            copy.putLong(CURRENT_SIZE, size)
                    .putInt(DISK_GEOMETRY, Geometry.of(size).packed());
            if (CREATORS_OF_EXACT_SIZES.stream().noneMatch(name -> Fields.hasText(copy, CREATOR_APPLICATION, name))) {
                Fields.putText(copy, CREATOR_APPLICATION, "qem2");
            }
        });
    }

    public Footer withDataOffset(long position) {
        return edited(copy -> copy.putLong(DATA_OFFSET, position));
    }

    public Footer withHidden(int hidden) {
        return edited(copy -> copy.put(HIDDEN, (byte) hidden));
    }

    public Footer withUniqueId(UUID uniqueId) {
        return edited(copy -> Fields.putUuid(copy, UNIQUE_ID, uniqueId));
    }

    public Footer withPoison(boolean poisoned) {
        return edited(copy -> Fields.putText(copy, COOKIE, poisoned ? POISON_COOKIE : NORMAL_COOKIE));
    }

    private Footer edited(Consumer<ByteBuffer> edit) {
        ByteBuffer copy = ByteBuffer.wrap(toBytes());
        edit.accept(copy);
        return new Footer(copy.putInt(CHECKSUM, Fields.checksum(copy, CHECKSUM)));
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
    public boolean isPoisoned() {
        return Fields.hasText(bytes, COOKIE, POISON_COOKIE);
    }

    public boolean isFromBlktap() {
        return Fields.hasText(bytes, CREATOR_APPLICATION, TAP);
    }

    public boolean requiresBatmap() {
        return !isFixed() && isFromBlktap() && creatorVersion() > TAP_1_1;
    }

    int creatorVersion() {
        return bytes.getInt(CREATOR_VERSION);
    }

    int formatMajorVersion() {
        return Short.toUnsignedInt(bytes.getShort(FILE_FORMAT_VERSION));
    }

    public long dataOffset() {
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
