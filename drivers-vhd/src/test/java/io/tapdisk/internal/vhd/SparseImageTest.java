package io.tapdisk.internal.vhd;

import static io.tapdisk.testing.DiskClient.filled;
import static io.tapdisk.testing.DiskClient.writing;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.SparseBytes;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SparseImageTest {
    private static final int BLOCK = NewVhd.BLOCK_BYTES;
    private static final int TABLE = 1536;
    private static final int BATMAP_HEADER = 2048;
    private static final int BATMAP = 2560;
    private static final String IMAGE = "vhd:/disk";

    private final SimulatedStorage storage = new SimulatedStorage(1, 512);
    private Medium file;

    @BeforeEach
    void create() throws DiskException {
        Images.dynamic(storage, "/disk", 64L * BLOCK, BLOCK);
        file = storage.medium("/disk");
    }

    private void write(long offset, byte[] data) throws DiskException {
        try (DiskClient client = Images.open(storage, IMAGE)) {
            client.write(offset, data);
        }
    }

    private byte[] read(long offset, int length) throws DiskException {
        try (DiskClient client = Images.open(storage, IMAGE)) {
            return client.read(offset, length);
        }
    }

    private void putInt(long position, int value) {
        file.write(position, ByteBuffer.allocate(4).putInt(value).array());
    }

    private int intAt(long position) {
        return ByteBuffer.wrap(file.content().read(position, 4)).getInt();
    }

    private byte[] lastSector() {
        return file.content().read(file.content().size() - 512, 512);
    }

    @Test
    void blocksLieWhereBlktapPutsThemAndTheFileEndsWithItsFooter() throws DiskException {
        for (int block = 0; block < 3; block++) {
            write((long) block * BLOCK, filled(512, 1));
        }

        assertThat(List.of(intAt(TABLE), intAt(TABLE + 4), intAt(TABLE + 8)))
                .containsExactly(3584 / 512, 2104832 / 512, 4206080 / 512);
        assertThat(file.content().size()).isEqualTo(4206080 + 512 + BLOCK + 512);
        assertThat(lastSector()).isEqualTo(file.content().read(0, 512));
    }

    @Test
    void aLiveFileEndsWithItsFooterToo() throws DiskException {
        try (DiskClient client = Images.open(storage, IMAGE)) {
            for (int block = 0; block < 64; block++) {
                client.write((block + 1L) * BLOCK - 512, filled(512, 1));
                assertThat(lastSector()).isEqualTo(file.content().read(0, 512));
            }
        }
    }

    @Test
    void manyBlocksAreAllocatedAtOnceAndShareTheirSyncs() throws DiskException {
        AtomicInteger syncs = new AtomicInteger();
        AtomicInteger mostInFlight = new AtomicInteger();
        storage.beforeEachOperation(operation -> {
            syncs.addAndGet(operation.kind() == Operation.Kind.SYNC ? 1 : 0);
            mostInFlight.accumulateAndGet(storage.engine().inFlight(), Math::max);
            return 0;
        });
        try (DiskClient client = Images.open(storage, IMAGE)) {
            List<DiskClient.Call> writes = IntStream.range(0, 56)
                    .mapToObj(block -> client.start(writing((long) block * BLOCK, filled(512, 1))))
                    .toList();
            client.disk().loop().runUntil(() -> writes.stream().allMatch(DiskClient.Call::isDone));

            assertThat(mostInFlight).hasValueGreaterThan(30);
            assertThat(syncs).hasValue(3);
        }
    }

    @Test
    void metadataBecomesDurableWithinASecondWithoutAFlush() throws DiskException {
        try (DiskClient client = Images.open(storage, IMAGE)) {
            client.write(0, filled(512, 1));
            EventLoop loop = client.disk().loop();
            loop.runUntil(() -> intAt(TABLE) != -1 && loop.isIdle());

            assertThat(storage.engine().nanoTime()).isLessThanOrEqualTo(TimeUnit.SECONDS.toNanos(1));
            try (DiskClient survivor = Images.open(storage.afterPowerCut(new Random(1)), IMAGE)) {
                assertThat(survivor.read(0, 512)).isEqualTo(filled(512, 1));
            }
        }
    }

    @Test
    void aKnownGapNeedsNoBitmapAndHidesNoData() throws DiskException {
        int part = BLOCK / 64;
        write(2L * part - 512, filled(512, 1));
        write(BLOCK, filled(512, 2));

        try (DiskClient client = Images.open(storage, IMAGE, Images.ONE_SLOT)) {
            assertThat(client.read(0, 512)).containsOnly(0);
            assertThat(client.read(BLOCK, 512)).containsOnly(2);
            AtomicInteger operations = new AtomicInteger();
            storage.beforeEachOperation(_ -> {
                operations.incrementAndGet();
                return 0;
            });
            assertThat(client.read(2L * part, BLOCK - 2 * part)).containsOnly(0);
            assertThat(operations).hasValue(0);

            assertThat(client.read(0, 2 * part)).endsWith(filled(512, 1));
            assertThat(client.read(2L * part - 512, part)).startsWith(filled(512, 1));
            client.write(0, filled(512, 3));
            assertThat(client.read(0, 512)).containsOnly(3);
            assertThat(client.read(3L * part, 512)).containsOnly(0);
            client.write(3L * part, filled(512, 4));
            assertThat(client.read(3L * part, 512)).containsOnly(4);
        }
    }

    @Test
    void aFullBlockEntersTheBatmapAndThenNeedsNoBitmapRead() throws DiskException {
        write(BLOCK, filled(BLOCK, 1));
        assertThat(intAt(BATMAP)).isEqualTo(0x40000000);
        assertThat(intAt(BATMAP_HEADER + 24)).isEqualTo(~0x40);

        try (DiskClient client = Images.open(storage, IMAGE)) {
            List<Long> reads = new ArrayList<>();
            storage.beforeEachOperation(operation -> reads.add(operation.length()) ? 0 : Errno.EIO);
            client.read(BLOCK, 4096);
            assertThat(reads).containsExactly(4096L);
        }
    }

    @Test
    void aBatmapWithABadChecksumIsIgnoredAndThenRepaired() throws DiskException {
        write(0, filled(512, 1));
        file.write(4096 + 512, filled(512, 9));
        putInt(BATMAP, 0x80000000);

        assertThat(read(512, 512)).isEqualTo(new byte[512]);
        write(0, filled(512, 2));
        assertThat(intAt(BATMAP)).isZero();
    }

    @Test
    void aBatmapBitOfAnAbsentBlockIsClearedBeforeThatBlockIsAllocated() throws DiskException {
        putInt(BATMAP, 0x80000000);
        putInt(BATMAP_HEADER + 24, ~0x80);
        try (DiskClient client = Images.open(storage, IMAGE)) {
            client.write(0, filled(512, 1));
            assertThat(intAt(BATMAP)).isZero();
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 512, BLOCK})
    void aLostTrailingFooterIsPutBackByTheFirstWriteOnly(int bytesCut) throws DiskException {
        write(0, filled(512, 1));
        file.resize(file.content().size() - bytesCut);
        long changes = file.changes();

        assertThat(read(0, 1024)).isEqualTo(Arrays.copyOf(filled(512, 1), 1024));
        assertThat(file.changes()).isEqualTo(changes);

        write(512, filled(512, 2));
        assertThat(lastSector()).isEqualTo(file.content().read(0, 512));
        assertThat(read(511, 2)).containsExactly(1, 2);
    }

    @Test
    void leftoversOfACrashDoNotShowThroughInNewBlocks() throws DiskException {
        file.write(4096, filled(BLOCK, 9));
        write(0, filled(512, 1));

        assertThat(file.content().read(4096 + 512, 4096)).isEqualTo(new byte[4096]);
    }

    @Test
    void aFullVolumeFailsNewBlocksAndKeepsServingOldOnes() throws DiskException {
        storage.add("/volume", Medium.usedVolume(4096 + BLOCK + 512));
        Images.dynamic(storage, "/volume", 4L * BLOCK, BLOCK);
        try (DiskClient client = Images.open(storage, "vhd:/volume")) {
            client.write(0, filled(512, 1));
            assertThat(client.attempt(writing(BLOCK, filled(512, 2)))).isEqualTo(Errno.ENOSPC);
            client.write(512, filled(512, 3));

            assertThat(client.read(1023, 2)).containsExactly(3, 0);
        }
    }

    @Test
    void aFreedBlockReadsAsZerosAndItsPlaceIsUsedAgainInThisRunOrTheNext() throws DiskException {
        write(0, filled(3 * BLOCK, 1));
        long size = file.content().size();
        try (DiskClient client = Images.open(storage, IMAGE)) {
            client.run(DiskClient.asking(Request.Kind.DISCARD, 0, 2L * BLOCK + 512));
            assertThat(Images.inspect(storage, IMAGE.substring(4)).allocatedBlocks())
                    .isOne();
            client.write(BLOCK, filled(512, 2));
        }
        write(0, filled(512, 3));

        assertThat(file.content().size()).isEqualTo(size);
        try (DiskClient client = Images.open(storage, IMAGE)) {
            assertThat(client.read(511, 2)).containsExactly(3, 0);
            assertThat(client.read(BLOCK + 511, 2)).containsExactly(2, 0);
        }
        long data = Images.inspect(storage, IMAGE.substring(4))
                        .layout()
                        .orElseThrow()
                        .table()
                        .bitmapPosition(0)
                + 512;
        assertThat(file.content().read(data + 512, BLOCK - 512))
                .as("what QEMU would read")
                .containsOnly(0);
    }

    @Test
    void blocksWorkUpToTheLastSectorNumberAndFailBeyondIt() throws DiskException {
        write(0, filled(512, 1));
        long nearLimit = (1L << 32) - 4104 - 1;
        putInt(TABLE + 4, (int) nearLimit);
        file.resize(nearLimit * 512 + 512 + BLOCK);
        // With the batmap up there too, the space below is not the allocator's to use.
        file.write(
                TABLE + 512 + 8,
                ByteBuffer.allocate(8).putLong((nearLimit - 1) * 512).array());

        write(2L * BLOCK - 512, filled(512, 2));
        try (DiskClient client = Images.open(storage, IMAGE)) {
            assertThat(client.read(2L * BLOCK - 512, 512)).isEqualTo(filled(512, 2));
            assertThat(client.attempt(writing(2L * BLOCK, filled(512, 3)))).isEqualTo(Errno.ENOSPC);
        }
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "540|1|the header at offset 512 has the checksum",
                "512|0|the header at offset 512 lacks its cookie",
                "1540|2|block 1 at offset 1024 overlaps the header",
                "1540|100|block 1 at offset 51200 overlaps block 0",
                "1540|900000|block 1 at offset 460800000 reaches past the end of the file",
                "2048|0|the batmap header at offset 2048 is invalid"
            })
    void damageIsNamedAndLeftAlone(int position, int value, String cause) throws DiskException {
        write(0, filled(512, 1));
        putInt(position, value);
        long changes = file.changes();

        assertThatThrownBy(() -> Images.open(storage, IMAGE)).hasMessageStartingWith("/disk: damaged VHD: " + cause);
        assertThat(file.changes()).isEqualTo(changes);
    }

    @Test
    void aFileCutThroughWrittenDataIsRefused() throws DiskException {
        write(0, filled(8192, 1));
        file.resize(8192);

        assertThatThrownBy(() -> Images.open(storage, IMAGE)).hasMessageContaining("is the file cut short?");
    }

    @Test
    void aVhdInsideAFixedDiskIsOnlyData() throws DiskException {
        byte[] nested = file.content().read(0, 3584);
        storage.create(Path.of("/disk"), NewVhd.fixed(BLOCK));

        write(0, nested);

        assertThat(read(0, 3584)).isEqualTo(nested);
    }

    private byte[] footerOf(Storage.Content image) throws DiskException {
        storage.create(Path.of("/other"), image);
        SparseBytes other = storage.medium("/other").content();
        return other.read(other.size() - 512, 512);
    }

    @ParameterizedTest
    @ValueSource(ints = {BLOCK, 4096 + BLOCK - 512})
    void aFixedFooterInTheLastSectorOfDataIsNotBelieved(int claimedSize) throws DiskException {
        write(BLOCK - 512, footerOf(NewVhd.fixed(claimedSize)));
        file.resize(file.content().size() - 512);

        assertThatThrownBy(() -> Images.open(storage, IMAGE)).hasMessageContaining("cannot tell which VHD this is");
    }

    @Test
    void ofTwoFootersThatDisagreeTheLargerDiskIsKept() throws DiskException {
        write(40L * BLOCK, filled(512, 1));
        int sizeByteOf128Mib = 0x08;
        putInt(52, 0x01000000);
        putInt(64, intAt(64) + sizeByteOf128Mib - 1);

        write(0, filled(512, 2));

        assertThat(read(40L * BLOCK, 512)).isEqualTo(filled(512, 1));
        assertThat(lastSector()).isEqualTo(file.content().read(0, 512));
    }

    @Test
    void withNoSpaceForTheFooterItStillClosesAndCanBeOverwritten() throws DiskException {
        try (DiskClient client = Images.open(storage, IMAGE)) {
            client.write(0, filled(512, 1));
            storage.beforeEachOperation(
                    operation -> operation.kind() == Operation.Kind.WRITE && operation.position() >= 4096 + BLOCK
                            ? Errno.ENOSPC
                            : 0);
        }
        write(512, filled(512, 2));
        storage.beforeEachOperation(_ -> 0);
        write(BLOCK, filled(512, 3));

        assertThat(read(511, 2)).containsExactly(1, 2);
        assertThat(lastSector()).isEqualTo(file.content().read(0, 512));
    }

    @Test
    void anImageOfNoSizeHasBlktapsLayout() throws DiskException {
        Images.dynamic(storage, "/disk", 0, BLOCK);

        assertThat(storage.medium("/disk").content().size()).isEqualTo(3584);
        assertThat(read(0, 0)).isEmpty();
    }
}
