package io.tapdisk.internal.aio;

import static io.tapdisk.testing.DiskClient.asking;
import static io.tapdisk.testing.DiskClient.filled;
import static io.tapdisk.testing.DiskClient.writing;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

class AioDriverTest {
    @TempDir
    Path folder;

    @ParameterizedTest
    @CsvSource({"512, 32768", "4096, 32768", "4096, 33280"})
    void neighbouringUnalignedWritesInFlightTogetherAllLand(int alignment, int size) throws DiskException {
        Random random = new Random(size + alignment);
        byte[] expected = new byte[size];
        random.nextBytes(expected);
        SimulatedStorage storage = new SimulatedStorage(1, alignment);
        storage.add("/raw", Medium.emptyFile()).resize(size);

        try (DiskClient client = DiskClient.simulated(storage, "aio:/raw", false, new AioDriver())) {
            List<DiskClient.Call> writes = new ArrayList<>();
            int offset = 0;
            while (offset < size) {
                int end = Math.min(size, offset + 1 + random.nextInt(1500));
                writes.add(client.start(writing(offset, Arrays.copyOfRange(expected, offset, end))));
                offset = end;
            }
            client.disk().loop().runUntil(() -> writes.stream().allMatch(DiskClient.Call::isDone));
        }

        assertThat(storage.medium("/raw").content().size()).isEqualTo(size);
        assertThat(storage.medium("/raw").content().read(0, size)).isEqualTo(expected);
    }

    @Test
    void aFileThatIsNotWholeSectorsIsPaddedWithZeros() throws IOException {
        Path file = Files.write(folder.resolve("raw"), filled(700, 3));
        try (DiskClient client = DiskClient.real("aio:" + file, false, new AioDriver())) {
            assertThat(client.readAll()).isEqualTo(Arrays.copyOf(filled(700, 3), 1024));
        }
        assertThat(file).hasSize(700);
    }

    @Test
    void aDiscardBecomesAHoleThatExtentsReport() throws IOException {
        int mebibyte = 1 << 20;
        Path file = Files.write(folder.resolve("raw"), filled(3 * mebibyte, 3));
        try (DiskClient client = DiskClient.real("aio:" + file, false, new AioDriver())) {
            assertThat(client.run(asking(Request.Kind.EXTENT, 0, 3 * mebibyte)).extentLength())
                    .isEqualTo(3 * mebibyte);
            client.run(asking(Request.Kind.DISCARD, mebibyte, mebibyte));

            DiskClient.Call data = client.run(asking(Request.Kind.EXTENT, 0, 3 * mebibyte));
            DiskClient.Call hole = client.run(asking(Request.Kind.EXTENT, mebibyte, 2 * mebibyte));

            assertThat(List.of(data.extentIsZeros(), hole.extentIsZeros())).containsExactly(false, true);
            assertThat(List.of(data.extentLength(), hole.extentLength())).containsOnly((long) mebibyte);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"DISCARD", "WRITE_ZEROES"})
    void theKernelIsNeverAskedToZeroPartOfAPage(Request.Kind kind) throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        storage.add("/raw", Medium.emptyFile()).write(0, filled(16384, 3));
        List<String> ranges = new ArrayList<>();
        storage.beforeEachOperation(operation -> {
            if (operation.kind() == Operation.Kind.PUNCH_HOLE || operation.kind() == Operation.Kind.ZERO_RANGE) {
                ranges.add(operation.position() + "+" + operation.length());
            }
            return 0;
        });
        try (DiskClient client = DiskClient.simulated(storage, "aio:/raw", false, new AioDriver())) {
            client.run(asking(kind, 3584, 9216));
            byte[] expected = filled(16384, 3);
            Arrays.fill(
                    expected,
                    kind == Request.Kind.DISCARD ? 4096 : 3584,
                    kind == Request.Kind.DISCARD ? 12288 : 12800,
                    (byte) 0);
            assertThat(client.readAll()).isEqualTo(expected);
        }
        assertThat(ranges).containsExactly("4096+8192");
    }

    @Test
    void afterOneFailedSyncNoFlushSucceeds() throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        storage.add("/raw", Medium.emptyFile()).resize(4096);
        DiskClient client = DiskClient.simulated(storage, "aio:/raw", false, new AioDriver());

        storage.beforeEachOperation(_ -> Errno.EIO);
        assertThat(client.flush()).isEqualTo(Errno.EIO);
        storage.beforeEachOperation(_ -> 0);

        assertThat(client.flush()).isEqualTo(Errno.EIO);
    }
}
