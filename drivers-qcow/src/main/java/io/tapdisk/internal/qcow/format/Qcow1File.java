package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;

/** A file of version 1, with or without Xen's extension of the header. */
public record Qcow1File(
        ImageFile file, Layout layout, long size, long l1Position, Optional<Backing> backing, Optional<Xen> xen)
        implements QcowFile {
    /**
     * Nothing reads the backing file's time from here, so we keep its format in it, which the header has no place for.
     * Without that, what a guest writes could change how the file is taken.
     */
    public static final int MTIME = 20;

    public static final int CLUSTER_BITS = 32;
    public static final int L2_BITS = 33;
    public static final int CRYPT_METHOD = 36;
    public static final int HEADER_BYTES = 48;

    /** Xen writes tables in pieces of this size, and knows its extension only if the L1 table is aligned to it. */
    public static final int XEN_PAGE_BYTES = 4096;

    private static final Map<String, Integer> FORMAT_TAGS = Map.of("raw", 0x72617721, "qcow", 0x71636f77);

    /** Xen's extension. With more than one cluster per allocation and a true checksum, Xen does not read L2 tables. */
    public record Xen(int checksum, int clustersPerAllocation, int flags) {
        public static final int MAGIC = 48;
        public static final int CHECKSUM = 52;
        public static final int MIN_CLUSTER_ALLOC = 56;
        public static final int FLAGS = 60;
        public static final int END = 64;

        public static final int MAGIC_VALUE = 0x58454efb;
        public static final int SPARSE = 1;
        public static final int L1_BIG_ENDIAN = 2;

        public boolean hasLittleEndianL1() {
            return (flags & L1_BIG_ENDIAN) == 0;
        }

        /** It is the start of an MD5 digest, read as an x86 reads an integer. */
        public static int checksumOf(long[] l1) {
            try {
                byte[] digest = MessageDigest.getInstance("MD5").digest(Fields.bytesOf(l1));
                return Integer.reverseBytes(ByteBuffer.wrap(digest).getInt());
            } catch (NoSuchAlgorithmException e) {
                throw new IllegalStateException("every Java has MD5", e);
            }
        }
    }

    public static Layout layout(int clusterBits, int tableBits) {
        return new Layout1(clusterBits, tableBits);
    }

    static Qcow1File parse(ImageFile file, ByteBuffer head) throws DiskException {
        if (head.getInt(CRYPT_METHOD) != 0) {
            throw Fields.unsupported(file, "encryption");
        }
        Layout layout = layout(
                Fields.bounded(file, "cluster_bits", Byte.toUnsignedInt(head.get(CLUSTER_BITS)), 9, 16),
                Fields.bounded(file, "l2_bits", Byte.toUnsignedInt(head.get(L2_BITS)), 6, 13));
        long l1Position = head.getLong(Fields.L1_TABLE_OFFSET);
        boolean isXen = head.getInt(Xen.MAGIC) == Xen.MAGIC_VALUE && l1Position % XEN_PAGE_BYTES == 0;
        Qcow1File qcow = new Qcow1File(
                file,
                layout,
                Fields.size(file, head.getLong(Fields.SIZE), layout),
                l1Position,
                Fields.backingName(file, head).map(name -> new Backing(name, formatOf(head.getInt(MTIME)))),
                isXen
                        ? Optional.of(new Xen(
                                head.getInt(Xen.CHECKSUM), head.getInt(Xen.MIN_CLUSTER_ALLOC), head.getInt(Xen.FLAGS)))
                        : Optional.empty());
        if (qcow.size() == 0) {
            throw qcow.damaged("the size is 0");
        }
        if (l1Position < qcow.headerBytes() || l1Position % Long.BYTES != 0) {
            throw qcow.damaged("the L1 table is at offset " + Long.toUnsignedString(l1Position));
        }
        Fields.requireInside(file, "the L1 table", l1Position, (long) qcow.l1Entries() * Long.BYTES);
        return qcow;
    }

    private static Optional<String> formatOf(int tag) {
        return FORMAT_TAGS.entrySet().stream()
                .filter(known -> known.getValue() == tag)
                .map(Map.Entry::getKey)
                .findFirst();
    }

    /** Returns the value for {@link #MTIME}. Refuses a backing file that Xen would misread. */
    public static int tagOf(Path child, Backing backing) throws DiskException {
        String format = backing.format().orElse("").replace("qcow2", "qcow");
        if (!format.isEmpty() && !FORMAT_TAGS.containsKey(format)) {
            throw new DiskException(
                    Errno.EINVAL,
                    child + ": qcow version 1 cannot record that " + backing.name() + " is " + format + "; use qcow2");
        }
        return FORMAT_TAGS.getOrDefault(format, 0);
    }

    public int headerBytes() {
        return xen.isPresent() ? Xen.END : HEADER_BYTES;
    }

    @Override
    public int l1Entries() {
        return (int) layout.tablesFor(size);
    }

    /** Returns where the room of an L1 table for a disk of that size ends. Xen and QEMU each pad it. */
    public long endOfL1(long diskSize) {
        return Memory.alignUp(
                l1Position + layout.tablesFor(diskSize) * Long.BYTES,
                xen.isPresent() ? XEN_PAGE_BYTES : Image.SECTOR_BYTES);
    }

    @Override
    public Compression compression() {
        return Compression.ZLIB;
    }

    @Override
    public long[] readL1() throws DiskException {
        long[] l1 = QcowFile.super.readL1();
        if (xen.filter(Xen::hasLittleEndianL1).isPresent()) {
            Arrays.setAll(l1, index -> Long.reverseBytes(l1[index]));
        }
        return l1;
    }
}
