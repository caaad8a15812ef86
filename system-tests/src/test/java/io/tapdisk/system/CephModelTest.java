package io.tapdisk.system;

import static io.tapdisk.testing.DiskClient.asking;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.driver.Request;
import io.tapdisk.internal.rbd.RbdDriver;
import io.tapdisk.testing.DiskClient;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Random changes to each kind of image, against a byte array and {@code rbd export}. */
class CephModelTest {
    private static final int SIZE = (24 << 20) + 512;
    private static final String IMPORT = "rbd import --no-progress --object-size 256K start.raw $i";
    private static final String CLONE =
            "-p; rbd snap create --no-progress $i-p@s; rbd snap protect $i-p@s; rbd clone $i-p@s $i";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private final long seed = Long.getLong("seed", System.nanoTime());
    private final Random random = new Random(seed);
    private final byte[] model = new byte[SIZE];

    @ParameterizedTest
    @ValueSource(
            strings = {
                IMPORT,
                IMPORT + "; rbd snap create --no-progress $i@s",
                IMPORT + "; rbd feature disable $i object-map fast-diff",
                IMPORT + "; rbd config image set $i rbd_cache true",
                IMPORT + " --stripe-unit 64K --stripe-count 3",
                IMPORT + CLONE,
                IMPORT + CLONE + " --object-size 1M --stripe-unit 1M --stripe-count 1",
                IMPORT + CLONE + " --image-feature layering,exclusive-lock"
            })
    void whatWeWroteMatchesTheExport(String making) throws IOException {
        Ceph ceph = new Ceph(sandbox);
        for (int island = 0; island < 8; island++) {
            System.arraycopy(noise(100_000), 0, model, random.nextInt(SIZE - 100_000), 100_000);
        }
        Files.write(sandbox.file("start.raw"), model);
        ceph.run(making);
        try (DiskClient disk = DiskClient.real(ceph.name(""), false, new RbdDriver())) {
            assertThat(holeBytes(disk) > SIZE / 4).isEqualTo(!making.contains("count 3"));
            for (int step = 0; step < 60; step++) {
                change(disk);
                holeBytes(disk);
            }
            assertThat(Arrays.mismatch(disk.readAll(), model))
                    .as("seed " + seed)
                    .isEqualTo(-1);
        }
        ceph.run("rbd export --no-progress $i end.raw");
        assertThat(Arrays.mismatch(Files.readAllBytes(sandbox.file("end.raw")), model))
                .as("seed " + seed)
                .isEqualTo(-1);
    }

    private byte[] noise(int length) {
        byte[] bytes = new byte[length];
        random.nextBytes(bytes);
        return bytes;
    }

    private void change(DiskClient disk) {
        int length = 512 * (1 + random.nextInt(1 << random.nextInt(1, 15)));
        int offset = 512 * random.nextInt((SIZE - length) / 512 + 1);
        switch (random.nextInt(4)) {
            case 0 -> {
                disk.run(asking(Request.Kind.DISCARD, offset, length));
                byte[] left = disk.read(offset, length);
                for (int at = 0; at < length; at += 512) {
                    assertThat(Arrays.equals(left, at, at + 512, model, offset + at, offset + at + 512)
                                    || isZero(left, at, at + 512))
                            .as("a discarded sector is as before or zeros, with seed " + seed)
                            .isTrue();
                }
                System.arraycopy(left, 0, model, offset, length);
            }
            case 1 -> {
                DiskClient.Call zeroing = asking(Request.Kind.WRITE_ZEROES, offset, length);
                zeroing.mayDeallocate(random.nextBoolean());
                disk.run(zeroing);
                Arrays.fill(model, offset, offset + length, (byte) 0);
            }
            default -> {
                byte[] data = noise(length);
                disk.write(offset, data);
                System.arraycopy(data, 0, model, offset, length);
            }
        }
    }

    /** Fails if a hole hides data. */
    private long holeBytes(DiskClient disk) {
        long total = 0;
        for (int offset = 0; offset < SIZE; ) {
            DiskClient.Call query = disk.run(asking(Request.Kind.EXTENT, offset, SIZE - offset));
            int end = offset + (int) query.extentLength();
            if (query.extentIsZeros()) {
                assertThat(isZero(model, offset, end))
                        .as("the hole at " + offset + ", with seed " + seed)
                        .isTrue();
                total += end - offset;
            }
            offset = end;
        }
        return total;
    }

    private static boolean isZero(byte[] bytes, int from, int to) {
        return bytes[from] == 0 && Arrays.equals(bytes, from, to - 1, bytes, from + 1, to);
    }
}
