package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;

/** A file of version 2 or 3. */
public final class Qcow2File implements QcowFile {
    public static final int CLUSTER_BITS = 20;
    public static final int CRYPT_METHOD = 32;
    public static final int L1_SIZE = 36;
    public static final int REFCOUNT_TABLE_OFFSET = 48;
    public static final int REFCOUNT_TABLE_CLUSTERS = 56;
    public static final int NB_SNAPSHOTS = 60;
    public static final int SNAPSHOTS_OFFSET = 64;
    public static final int VERSION_2_BYTES = 72;
    public static final int INCOMPATIBLE_FEATURES = 72;
    public static final int COMPATIBLE_FEATURES = 80;
    public static final int AUTOCLEAR_FEATURES = 88;
    public static final int REFCOUNT_ORDER = 96;
    public static final int HEADER_LENGTH = 100;
    public static final int COMPRESSION_TYPE = 104;
    public static final int VERSION_3_BYTES = 112;

    public static final long DIRTY = 1;
    public static final long CORRUPT = 2;
    public static final long EXTERNAL_DATA_FILE = 4;
    public static final long HAS_COMPRESSION_TYPE = 8;
    public static final long EXTENDED_L2 = 16;
    public static final long LAZY_REFCOUNTS = 1;
    public static final long BITMAPS_CONSISTENT = 1;

    public static final int MIN_CLUSTER_BITS = 9;
    public static final int MIN_EXTENDED_CLUSTER_BITS = 14;
    public static final int MAX_CLUSTER_BITS = 21;
    public static final int MAX_REFCOUNT_ORDER = 6;
    public static final int VERSION_2_REFCOUNT_ORDER = 4;

    private final ImageFile file;
    private final ByteBuffer head;
    private final int headerBytes;
    private final Extensions extensions;
    private final Layout2 layout;
    private final long size;
    private final Optional<Backing> backing;

    private Qcow2File(ImageFile file, ByteBuffer head) throws DiskException {
        this.file = file;
        this.head = head;
        int version = head.getInt(Fields.VERSION);
        int clusterBits = Fields.bounded(
                file,
                "cluster_bits",
                Fields.unsigned(head, CLUSTER_BITS),
                hasFeature(INCOMPATIBLE_FEATURES, EXTENDED_L2) ? MIN_EXTENDED_CLUSTER_BITS : MIN_CLUSTER_BITS,
                MAX_CLUSTER_BITS);
        layout = new Layout2(version, clusterBits, hasFeature(INCOMPATIBLE_FEATURES, EXTENDED_L2));
        headerBytes = version == 2
                ? VERSION_2_BYTES
                : Fields.bounded(
                        file,
                        "header_length",
                        Fields.unsigned(head, HEADER_LENGTH),
                        COMPRESSION_TYPE,
                        1 << clusterBits);
        long namePosition = head.getLong(Fields.BACKING_FILE_OFFSET);
        if (namePosition != 0) {
            long last = layout.clusterBytes() - Fields.unsigned(head, Fields.BACKING_FILE_SIZE);
            Fields.bounded(file, "backing_file_offset", namePosition, headerBytes, (int) Math.max(0, last));
        }
        extensions = Extensions.read(file, headerBytes, namePosition == 0 ? layout.clusterBytes() : (int) namePosition);
        requireKnownFeatures();
        size = Fields.size(file, head.getLong(Fields.SIZE), layout);
        backing = Fields.backingName(file, head).map(name -> new Backing(name, extensions.backingFormat()));
        Fields.bounded(file, "refcount_order", Integer.toUnsignedLong(refcountOrder()), 0, MAX_REFCOUNT_ORDER);
        Fields.bounded(
                file, "l1_size", Fields.unsigned(head, L1_SIZE), (int) layout.tablesFor(size), Layout.MAX_L1_ENTRIES);
        requirePlaced("the L1 table", l1Position(), (long) l1Entries() * Long.BYTES);
    }

    static Qcow2File parse(ImageFile file, ByteBuffer head) throws DiskException {
        return new Qcow2File(file, head);
    }

    /** Refuses version 1. */
    public static Qcow2File read(ImageFile file) throws DiskException {
        if (QcowFile.read(file) instanceof Qcow2File qcow) {
            return qcow;
        }
        throw new DiskException(Errno.EINVAL, file.path() + ": not a qcow2 image: it is qcow, version 1");
    }

    private void requireKnownFeatures() throws DiskException {
        if (head.getInt(CRYPT_METHOD) != 0) {
            throw Fields.unsupported(file, head.getInt(CRYPT_METHOD) == 2 ? "LUKS encryption" : "encryption");
        }
        if (hasFeature(INCOMPATIBLE_FEATURES, EXTERNAL_DATA_FILE)) {
            throw Fields.unsupported(file, "an external data file");
        }
        long unknown = features(INCOMPATIBLE_FEATURES) & ~(DIRTY | CORRUPT | HAS_COMPRESSION_TYPE | EXTENDED_L2);
        if (unknown != 0) {
            int bit = Long.numberOfTrailingZeros(unknown);
            String name = extensions
                    .nameOfIncompatibleFeature(bit)
                    .map(known -> " (" + known + ")")
                    .orElse("");
            throw Fields.unsupported(file, "the unknown incompatible feature bit " + bit + name);
        }
        if (compressionType() >= Compression.values().length) {
            throw Fields.unsupported(file, "the unknown compression type " + compressionType());
        }
        if ((compressionType() != 0) != hasFeature(INCOMPATIBLE_FEATURES, HAS_COMPRESSION_TYPE)) {
            throw damaged("compression_type disagrees with its feature bit");
        }
    }

    /** Requires a structure to start a cluster other than the header's, and to end inside the file. */
    void requirePlaced(String what, long position, long bytes) throws DiskException {
        Fields.requireInside(file, what, position, bytes);
        if (bytes != 0 && (position == 0 || position % layout.clusterBytes() != 0)) {
            throw damaged(what + " cannot be at offset " + position);
        }
    }

    @Override
    public ImageFile file() {
        return file;
    }

    @Override
    public Layout layout() {
        return layout;
    }

    @Override
    public long size() {
        return size;
    }

    @Override
    public long l1Position() {
        return head.getLong(Fields.L1_TABLE_OFFSET);
    }

    @Override
    public int l1Entries() {
        return head.getInt(L1_SIZE);
    }

    @Override
    public Optional<Backing> backing() {
        return backing;
    }

    @Override
    public Compression compression() {
        return compressionType() == 0 ? Compression.ZLIB : Compression.ZSTD;
    }

    private int compressionType() {
        return headerBytes > COMPRESSION_TYPE ? Byte.toUnsignedInt(head.get(COMPRESSION_TYPE)) : 0;
    }

    public int headerBytes() {
        return headerBytes;
    }

    public Extensions extensions() {
        return extensions;
    }

    /** Returns one of the three fields of feature bits, which version 2 lacks. */
    public long features(int field) {
        return head.getInt(Fields.VERSION) == 2 ? 0 : head.getLong(field);
    }

    private boolean hasFeature(int field, long bit) {
        return (features(field) & bit) != 0;
    }

    /** Returns true if the reference counts may be wrong. */
    public boolean isDirty() {
        return hasFeature(INCOMPATIBLE_FEATURES, DIRTY);
    }

    public boolean isMarkedCorrupt() {
        return hasFeature(INCOMPATIBLE_FEATURES, CORRUPT);
    }

    public boolean hasLazyRefcounts() {
        return hasFeature(COMPATIBLE_FEATURES, LAZY_REFCOUNTS);
    }

    public int refcountOrder() {
        return layout.version() == 2 ? VERSION_2_REFCOUNT_ORDER : head.getInt(REFCOUNT_ORDER);
    }

    public long refcountTablePosition() {
        return head.getLong(REFCOUNT_TABLE_OFFSET);
    }

    long refcountTableBytes() {
        return Fields.unsigned(head, REFCOUNT_TABLE_CLUSTERS) << layout.clusterBits();
    }

    long[] readRefcountTable() throws DiskException {
        int bytes =
                Fields.bounded(file, "the refcount table's size", refcountTableBytes(), 1, Refcounts.MAX_TABLE_BYTES);
        requirePlaced("the refcount table", refcountTablePosition(), bytes);
        return Fields.readLongs(file, refcountTablePosition(), bytes / Long.BYTES);
    }

    public long snapshotsPosition() {
        return head.getLong(SNAPSHOTS_OFFSET);
    }

    public List<InternalSnapshot> readSnapshots() throws DiskException {
        return InternalSnapshot.readAll(this, Fields.unsigned(head, NB_SNAPSHOTS));
    }

    /** Returns nothing if a program that knows no bitmaps has written since, and they may have been overwritten. */
    public Optional<BitmapDirectory> readBitmaps() throws DiskException {
        Optional<ByteBuffer> extension = extensions.find(Extensions.BITMAPS);
        return extension.isPresent() && hasFeature(AUTOCLEAR_FEATURES, BITMAPS_CONSISTENT)
                ? Optional.of(BitmapDirectory.read(this, extension.get()))
                : Optional.empty();
    }
}
