package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.qcow.edit.Growth;
import io.tapdisk.internal.qcow.edit.NewQcow1;
import io.tapdisk.internal.qcow.edit.NewQcow2;
import io.tapdisk.internal.qcow.edit.Packer;
import io.tapdisk.internal.qcow.edit.QcowEditor;
import io.tapdisk.internal.qcow.edit.Snapshots;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.Compression;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Arrays;
import java.util.Optional;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What we do with files that are damaged, that use what we lack, or that lie. */
class DamageTest {
    private static final int BYTES = 8 << 20;
    private static final int CLUSTER = 4096;

    private final SimulatedStorage storage = new SimulatedStorage(1, 512);

    private void create(int version, Optional<ImageName> parent) throws DiskException {
        storage.create(
                Images.LEAF,
                version == 1
                        ? new NewQcow1(BYTES, Images.backing(parent), false)
                        : Images.plain(BYTES, parent, version, CLUSTER));
    }

    /** Returns the position of the first L2 entry. */
    private long createWithData(int version) throws DiskException {
        create(version, Optional.empty());
        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            client.write(4 << 20, DiskClient.filled(CLUSTER, 2));
            client.write(0, DiskClient.filled(2 * CLUSTER, 1));
        }
        QcowFile qcow = Images.header(storage, "/leaf");
        return qcow.layout().position(qcow.readL1()[0]);
    }

    private void patch(long position, long value) {
        storage.medium("/leaf").write(position, Fields.bytesOf(value));
    }

    private void requireRefused(String... words) {
        long changes = storage.medium("/leaf").changes();
        assertThatThrownBy(() -> Images.open(storage, Subjects.LEAF))
                .isInstanceOf(DiskException.class)
                .hasMessageContainingAll(words);
        assertThat(storage.medium("/leaf").changes()).isEqualTo(changes);
    }

    @ParameterizedTest
    @CsvSource({
        "1, 32, 0x0c09000000000001, uses encryption",
        "3, 32, 0x100000004, uses encryption",
        "3, 32, 0x200000004, LUKS",
        "3, 72, 4, an external data file",
        "3, 72, 0x400, unknown incompatible feature bit 10",
        "3, 72, 2, marked as corrupt",
        "3, 104, 0x0700000000000000, compression type 7",
        "3, 0, 0x514649fb00000004, qcow version 4",
        "3, 0, 0x7668647866696c65, VHDX",
        "3, 0, 0x4b444d5600000000, VMDK",
        "3, 16, 30, cluster_bits is 30",
        "3, 24, -1, the size is 18446744073709551615",
        "3, 40, 0x100000, the L1 table at offset 1048576 lies outside",
        "3, 48, 0, the refcount table cannot be at offset 0",
        "3, 56, 0x100000001, the snapshot table cannot be at offset 0",
        "1, 4096, 4096, the L1 entry at offset 4096 (0x1000) points into the L1 table"
    })
    void isRefusedByName(int version, long position, String value, String words) throws DiskException {
        create(version, Optional.empty());
        patch(position, Long.decode(value));
        requireRefused("/leaf", words);
    }

    @ParameterizedTest
    @CsvSource({"1, table", "1, outside", "3, table", "3, outside", "3, refcounts", "3, unaligned"})
    void aWildEntryStopsWritesAndOnlyItsClusterIsLost(int version, String target) throws DiskException {
        long table = createWithData(version);
        long size = storage.medium("/leaf").content().size();
        patch(
                table,
                Images.header(storage, "/leaf")
                        .layout()
                        .owning(
                                switch (target) {
                                    case "table" -> table;
                                    case "outside" -> size;
                                    case "refcounts" ->
                                        ((Qcow2File) Images.header(storage, "/leaf")).refcountTablePosition();
                                    default -> size - 512;
                                }));
        assertThat(Images.check(storage, "/leaf").errors().messages())
                .anyMatch(error -> error.startsWith("the L2 entry at offset " + table));

        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            assertThat(client.attempt(DiskClient.writing(CLUSTER, new byte[512])))
                    .isEqualTo(Errno.EIO);
            assertThat(client.attempt(DiskClient.writing(4 << 20, new byte[512])))
                    .isEqualTo(Errno.EIO);
            assertThat(client.attempt(DiskClient.reading(0, 512))).isEqualTo(Errno.EIO);
            assertThat(client.read(CLUSTER, CLUSTER)).containsOnly(1);
            assertThat(client.read(4 << 20, CLUSTER)).containsOnly(2);
        }
        assertThat(storage.medium("/leaf").content().size()).isEqualTo(size);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 3})
    void aFileDoesNotGrowOverAnEntryThatNoRequestHasMet(int version) throws DiskException {
        createWithData(version);
        long size = storage.medium("/leaf").content().size() - 512;
        storage.medium("/leaf").resize(size);
        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            assertThat(client.attempt(DiskClient.writing(6 << 20, new byte[512])))
                    .isEqualTo(Errno.EIO);
        }
        assertThatThrownBy(() -> Images.edit(storage, "/leaf", file -> new QcowEditor().grow(file, 1L << 36, storage)))
                .hasMessageContaining("outside the file");
        assertThat(storage.medium("/leaf").content().size()).isEqualTo(size);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 3})
    void whatACommitWritesIntoARawBaseDoesNotChangeItsFormat(int version) throws DiskException {
        storage.create(Path.of("/base"), file -> file.truncateNow(BYTES));
        Optional<Backing> unrecorded = Optional.of(new Backing("/base", Optional.empty()));
        storage.create(
                Images.LEAF, version == 1 ? new NewQcow1(BYTES, unrecorded, false) : NewQcow2.of(BYTES, unrecorded));
        byte[] header = storage.medium("/leaf").content().read(0, 512);
        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            client.write(0, header);
            client.await(Merge.start(client.disk(), new MergePlan(0, 1, true, Pace.FULL))
                    .result());
        }
        assertThat(Arrays.copyOf(Images.read(storage, Subjects.LEAF), 512)).isEqualTo(header);
    }

    @Test
    void thousandsOfScatteredTinyClustersAreFreedAndFoundAgain() throws DiskException {
        storage.add("/leaf", Medium.usedVolume(2L * BYTES));
        storage.create(
                Images.LEAF,
                new NewQcow2(
                        BYTES,
                        Optional.empty(),
                        3,
                        512,
                        64,
                        false,
                        false,
                        Compression.ZLIB,
                        NewQcow2.Preallocation.METADATA));
        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            for (int offset = 0; offset < BYTES; offset += 1024) {
                client.run(DiskClient.asking(Request.Kind.DISCARD, offset, 512));
            }
            assertThat(client.flush()).isZero();
            client.write(0, DiskClient.filled(1 << 20, 1));
        }
        Images.requireClean(storage, "/leaf");
    }

    @Test
    void aFileThatWasCutShortIsNeverGrownOverItsLoss() throws DiskException {
        createWithData(3);
        storage.medium("/leaf").resize(storage.medium("/leaf").content().size() - CLUSTER);
        requireRefused("the L2 entry at offset", "outside the file");
        try (DiskClient client = Images.openReadOnly(storage, Subjects.LEAF)) {
            assertThat(client.read(0, CLUSTER)).containsOnly(1);
            assertThat(client.attempt(DiskClient.reading(CLUSTER, 512))).isEqualTo(Errno.EIO);
        }
    }

    @ParameterizedTest
    @EnumSource
    void aCompressedClusterMustExpandToExactlyItsSize(Compression compression) throws DiskException {
        storage.create(
                Images.LEAF,
                new NewQcow2(
                        BYTES,
                        Optional.empty(),
                        3,
                        CLUSTER,
                        16,
                        false,
                        false,
                        compression,
                        NewQcow2.Preallocation.OFF));
        Images.edit(storage, "/leaf", file -> {
            Packer packer = new Packer(file);
            int[] sizes = {CLUSTER + 1, 1 << 20, CLUSTER - 1, CLUSTER};
            for (int index = 0; index < sizes.length; index++) {
                packer.add((long) index * CLUSTER, packer.compress(DiskClient.filled(sizes[index], 6)));
            }
            packer.finish();
        });
        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            for (int index = 0; index < 3; index++) {
                assertThat(client.attempt(DiskClient.reading((long) index * CLUSTER, 512)))
                        .isEqualTo(Errno.EIO);
            }
            assertThat(client.attempt(DiskClient.writing(0, new byte[512]))).isEqualTo(Errno.EIO);
            assertThat(client.read(3 * CLUSTER, CLUSTER)).containsOnly(6);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 3})
    void aMissingBackingFileIsNeverZeros(int version) throws DiskException {
        create(version, Optional.of(new ImageName("aio", "/gone")));
        requireRefused("/leaf: missing backing file /gone");
    }

    @Test
    void aHeaderThatAGuestWroteIntoARawParentIsNotBelieved() throws DiskException {
        Images.raw(storage, "/secret", 8);
        storage.create(Path.of("/base"), file -> {
            Images.plain(BYTES, Optional.of(new ImageName("aio", "/secret")), 3, CLUSTER)
                    .writeTo(file);
            file.truncateNow(BYTES);
        });
        storage.create(Images.LEAF, new NewQcow1(BYTES, Optional.of(new Backing("/base", Optional.empty())), false));
        requireRefused("does not record the format", "could be a raw disk");

        for (int version : new int[] {1, 3}) {
            create(version, Optional.of(new ImageName("aio", "/base")));
            assertThat(ByteBuffer.wrap(Images.read(storage, Subjects.LEAF)).getInt())
                    .isEqualTo(QcowFile.MAGIC);
        }
    }

    @Test
    void anUnknownAutoclearBitGoesWithTheFirstWrite() throws DiskException {
        create(3, Optional.empty());
        patch(Qcow2File.AUTOCLEAR_FEATURES, 1 << 9);
        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            assertThat(((Qcow2File) Images.header(storage, "/leaf")).features(Qcow2File.AUTOCLEAR_FEATURES))
                    .isNotZero();
            client.write(0, new byte[512]);
            assertThat(((Qcow2File) Images.header(storage, "/leaf")).features(Qcow2File.AUTOCLEAR_FEATURES))
                    .isZero();
        }
    }

    @Test
    void anOldXenTableIsReadAsItIsAndMadeBigEndianForWriting() throws DiskException {
        createWithData(1);
        long[] l1 = Images.header(storage, "/leaf").readL1();
        byte[] before = Images.read(storage, Subjects.LEAF);
        storage.medium("/leaf")
                .write(
                        4096,
                        Fields.bytesOf(Arrays.stream(l1).map(Long::reverseBytes).toArray()));
        patch(Qcow1File.Xen.MIN_CLUSTER_ALLOC, (512L << 32) | Qcow1File.Xen.SPARSE);
        Medium old = storage.medium("/leaf");
        old.sync(old.changes());
        assertThat(Arrays.mismatch(Images.read(storage, Subjects.LEAF), before)).isEqualTo(-1);

        Random random = new Random(1);
        storage.beforeEachOperation(operation -> {
            if (operation.kind() != Operation.Kind.READ) {
                assertThatCode(() -> assertThat(Arrays.mismatch(
                                        Images.read(storage.afterPowerCut(random), Subjects.LEAF), before))
                                .isEqualTo(-1))
                        .doesNotThrowAnyException();
            }
            return 0;
        });
        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            client.write(6 << 20, new byte[512]);
        }
        Qcow1File now = (Qcow1File) Images.header(storage, "/leaf");
        assertThat(now.l1Position()).isEqualTo(4096);
        assertThat(now.xen()).contains(new Qcow1File.Xen(Qcow1File.Xen.checksumOf(now.readL1()), 1, 3));
    }

    @Test
    void countsThatCannotRiseRefuseASnapshotAndLeaveTheImageClean() throws DiskException {
        storage.create(
                Images.LEAF,
                new NewQcow2(
                        BYTES,
                        Optional.empty(),
                        3,
                        CLUSTER,
                        1,
                        false,
                        false,
                        Compression.ZLIB,
                        NewQcow2.Preallocation.METADATA));
        assertThatThrownBy(() -> Images.edit(storage, "/leaf", file -> Snapshots.create(file, "s", Instant.EPOCH)))
                .hasMessageContaining("too narrow");
        Images.requireClean(storage, "/leaf");
    }

    @Test
    void aMergeThatWouldChangeAnInternalSnapshotIsRefused() throws DiskException {
        create(3, Optional.of(Images.raw(storage, "/base", 8)));
        Images.edit(storage, "/leaf", file -> Snapshots.create(file, "s", Instant.EPOCH));
        try (DiskClient client = Images.open(storage, Subjects.LEAF)) {
            assertThatThrownBy(() -> Merge.start(client.disk(), new MergePlan(0, 1, true, Pace.FULL)))
                    .hasMessageContaining("has internal snapshots");
        }
    }

    @Test
    void growingAfterShrinkingShowsZeros() throws DiskException {
        createWithData(3);
        Images.edit(storage, "/leaf", file -> {
            Growth.shrink(file, 512, storage);
            new QcowEditor().grow(file, BYTES, storage);
        });
        assertThat(Arrays.mismatch(
                        Images.read(storage, Subjects.LEAF), Arrays.copyOf(DiskClient.filled(512, 1), BYTES)))
                .isEqualTo(-1);
        Images.requireClean(storage, "/leaf");
    }
}
