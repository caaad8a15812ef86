package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.Compression;
import io.tapdisk.internal.qcow.format.Extensions;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.L2Table;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Layout2;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Refcounts;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Zeros;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Optional;
import java.util.stream.LongStream;

/** An empty qcow2 image. The options are QEMU's; version 2 is its {@code compat=0.10}. */
public record NewQcow2(
        long size,
        Optional<Backing> backing,
        int version,
        int clusterBytes,
        int refcountBits,
        boolean extendedL2,
        boolean lazyRefcounts,
        Compression compression,
        Preallocation preallocation)
        implements Storage.Content {
    public static final int DEFAULT_CLUSTER_BYTES = 64 << 10;
    public static final int DEFAULT_REFCOUNT_BITS = 16;

    public enum Preallocation {
        OFF,
        METADATA,
        FALLOC,
        FULL
    }

    /** Returns one with QEMU's defaults. */
    public static NewQcow2 of(long size, Optional<Backing> backing) {
        return new NewQcow2(
                size,
                backing,
                3,
                DEFAULT_CLUSTER_BYTES,
                DEFAULT_REFCOUNT_BITS,
                false,
                false,
                Compression.ZLIB,
                Preallocation.OFF);
    }

    private Layout layout() {
        return new Layout2(version, Integer.numberOfTrailingZeros(clusterBytes), extendedL2);
    }

    /** Refuses options that do not go together. {@link #writeTo} does so too. */
    public void requireValid(Path path) throws DiskException {
        int leastCluster = 1 << (extendedL2 ? Qcow2File.MIN_EXTENDED_CLUSTER_BITS : Qcow2File.MIN_CLUSTER_BITS);
        int mostCluster = 1 << Qcow2File.MAX_CLUSTER_BITS;
        require(path, version == 2 || version == 3, "the version must be 2 or 3");
        require(
                path,
                Integer.bitCount(clusterBytes) == 1 && clusterBytes >= leastCluster && clusterBytes <= mostCluster,
                "cluster_size must be a power of two from " + leastCluster + " to " + mostCluster
                        + (extendedL2 ? " with extended_l2" : ""));
        require(
                path,
                Integer.bitCount(refcountBits) == 1 && refcountBits > 0 && refcountBits <= Long.SIZE,
                "refcount_bits must be a power of two up to 64");
        require(
                path,
                version == 3
                        || (refcountBits == DEFAULT_REFCOUNT_BITS
                                && !extendedL2
                                && !lazyRefcounts
                                && compression == Compression.ZLIB),
                "refcount_bits, extended_l2, lazy_refcounts and compression_type need compat=1.1");
        require(
                path,
                backing.isEmpty() || extendedL2 || preallocation == Preallocation.OFF,
                "preallocation with a backing file needs extended_l2");
        require(path, size >= 0 && size % Image.SECTOR_BYTES == 0, "the size must be a multiple of 512, not " + size);
        require(
                path,
                size <= layout().maxSize(),
                "with this cluster_size, the size is limited to " + layout().maxSize());
        require(
                path,
                headerBytes() + afterHeader().length <= clusterBytes,
                "the backing file's name does not fit into a cluster");
    }

    private static void require(Path path, boolean condition, String rule) throws DiskException {
        if (!condition) {
            throw new DiskException(Errno.EINVAL, path + ": " + rule);
        }
    }

    @Override
    public void writeTo(ImageFile file) throws DiskException {
        requireValid(file.path());
        Layout layout = layout();
        int bits = layout.clusterBits();
        Refcounts refcounts =
                Refcounts.blank(file, bits, Integer.numberOfTrailingZeros(refcountBits), 1, LongStream.of(0));
        refcounts.set(0, 1);
        long[] l1 = new long[(int) layout.tablesFor(size)];
        long l1Clusters = layout.clustersFor((long) l1.length * Long.BYTES);
        long l1Position = l1.length == 0 ? 0 : refcounts.append(l1Clusters) << bits;
        long tables =
                preallocation == Preallocation.OFF ? 0 : refcounts.append(l1.length + layout.clustersFor(size)) << bits;

        file.writeNow(0, header(l1Position, l1.length));
        if (tables != 0) {
            preallocate(file, l1, tables);
        }
        file.writeNow(l1Position, Arrays.copyOf(Fields.bytesOf(l1), (int) (l1Clusters << bits)));
        refcounts.storeNow();
    }

    private void preallocate(ImageFile file, long[] l1, long tables) throws DiskException {
        Layout layout = layout();
        long data = tables + (long) l1.length * clusterBytes;
        long dataBytes = Memory.alignUp(size, clusterBytes);
        for (int index = 0; index < l1.length; index++) {
            L2Table table = L2Table.blank(layout);
            long start = index * layout.tableSpan();
            for (int slot = 0; slot < Math.min(layout.tableEntries(), layout.clustersFor(size - start)); slot++) {
                table.set(slot, layout.owning(data + start + (long) slot * clusterBytes), 0);
            }
            l1[index] = layout.owning(tables + (long) index * clusterBytes);
            table.write(file, layout.position(l1[index]));
        }
        if (preallocation == Preallocation.FULL) {
            for (long done = 0; done < dataBytes; done += Zeros.BYTES) {
                file.writeNow(data + done, new byte[(int) Math.min(Zeros.BYTES, dataBytes - done)]);
            }
        } else if (preallocation == Preallocation.FALLOC || file.isBlockDevice()) {
            file.allocateNow(data, dataBytes);
        } else {
            file.truncateNow(data + dataBytes);
        }
    }

    private int headerBytes() {
        return version == 2 ? Qcow2File.VERSION_2_BYTES : Qcow2File.VERSION_3_BYTES;
    }

    /** Returns the extensions and then the name. */
    private byte[] afterHeader() {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        bytes.writeBytes(Extensions.none().toBytes(backing.flatMap(Backing::format)));
        backing.map(Backing::nameBytes).ifPresent(bytes::writeBytes);
        return bytes.toByteArray();
    }

    private byte[] header(long l1Position, int l1Entries) {
        int nameBytes = backing.map(named -> named.nameBytes().length).orElse(0);
        ByteBuffer head = ByteBuffer.allocate(clusterBytes)
                .putInt(0, QcowFile.MAGIC)
                .putInt(Fields.VERSION, version)
                .putLong(
                        Fields.BACKING_FILE_OFFSET,
                        backing.isPresent() ? headerBytes() + afterHeader().length - nameBytes : 0)
                .putInt(Fields.BACKING_FILE_SIZE, nameBytes)
                .putInt(Qcow2File.CLUSTER_BITS, layout().clusterBits())
                .putLong(Fields.SIZE, size)
                .putInt(Qcow2File.L1_SIZE, l1Entries)
                .putLong(Fields.L1_TABLE_OFFSET, l1Position)
                .put(headerBytes(), afterHeader());
        if (version == 3) {
            boolean isZstd = compression == Compression.ZSTD;
            head.putLong(
                            Qcow2File.INCOMPATIBLE_FEATURES,
                            (extendedL2 ? Qcow2File.EXTENDED_L2 : 0) | (isZstd ? Qcow2File.HAS_COMPRESSION_TYPE : 0))
                    .putLong(Qcow2File.COMPATIBLE_FEATURES, lazyRefcounts ? Qcow2File.LAZY_REFCOUNTS : 0)
                    .putInt(Qcow2File.REFCOUNT_ORDER, Integer.numberOfTrailingZeros(refcountBits))
                    .putInt(Qcow2File.HEADER_LENGTH, headerBytes())
                    .put(Qcow2File.COMPRESSION_TYPE, (byte) (isZstd ? 1 : 0));
        }
        return head.array();
    }
}
