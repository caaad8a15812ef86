package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.crypto.Xts;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Fault;
import io.tapdisk.testing.crash.FaultSweep;
import io.tapdisk.testing.crash.PowerCuts;
import io.tapdisk.testing.crash.Subject;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Encrypted chains on simulated storage. */
class EncryptionTest {
    private static final byte[] KEY = random(64, 1);
    private static final int MIB = 1 << 20;

    private final SimulatedStorage storage = new SimulatedStorage(1, 512);

    private static byte[] random(int length, long seed) {
        byte[] bytes = new byte[length];
        new Random(seed).nextBytes(bytes);
        return bytes;
    }

    private static Driver keyed(VhdDriver driver) {
        try {
            return driver.withKey(DiskKey.of(KEY));
        } catch (DiskException e) {
            throw new AssertionError(e);
        }
    }

    private static void create(
            SimulatedStorage storage, String path, long size, int blockBytes, Optional<ParentLink> parent)
            throws DiskException {
        storage.create(
                Path.of(path),
                new NewVhd(
                        size,
                        size,
                        blockBytes,
                        parent,
                        Optional.of(KeyHash.ofKey(KEY).toBytes())));
    }

    private static Optional<ParentLink> link(SimulatedStorage storage, String parent, String child)
            throws DiskException {
        return Optional.of(ParentLink.toVhd(Images.inspect(storage, parent), Path.of(child), storage));
    }

    private static DiskClient open(SimulatedStorage storage, String path) throws DiskException {
        return DiskClient.simulated(storage, "vhd:" + path, false, keyed(new VhdDriver()), new AioDriver());
    }

    /** A leaf alone, or over a raw, a clear or an encrypted parent. A live snapshot is taken on the way. */
    private static final class Encrypted implements Subject {
        private static final int BYTES = SECTORS * 512;

        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            byte[] content = SectorHistory.stamped(0, SECTORS, FIRST_VERSION);
            int blockBytes = 4096 << random.nextInt(3);
            int kind = random.nextInt(5);
            Optional<ParentLink> parent = Optional.empty();
            if (kind == 0) {
                storage.create(Path.of("/base"), file -> file.writeNow(0, content));
                parent = Optional.of(ParentLink.toRaw(Path.of("/base"), Path.of("/leaf"), storage));
            } else if (kind <= 2) {
                if (kind == 1) {
                    Images.dynamic(storage, "/base", BYTES, blockBytes);
                } else {
                    EncryptionTest.create(storage, "/base", BYTES, blockBytes, Optional.empty());
                }
                try (DiskClient client = open(storage, "/base")) {
                    client.write(0, content);
                }
                parent = link(storage, "/base", "/leaf");
            }
            if (random.nextInt(3) == 0) {
                storage.add("/leaf", Medium.usedVolume(MIB));
            }
            EncryptionTest.create(storage, "/leaf", BYTES, blockBytes, parent);
            return new ImageName("vhd", "/leaf");
        }

        @Override
        public List<Driver> drivers(Random random) {
            return List.of(keyed(new VhdDriver(Images.ONE_SLOT << random.nextInt(7))), new AioDriver());
        }

        @Override
        public void check(SimulatedStorage storage, ImageName image) throws DiskException {
            Subjects.CHAIN.check(storage, image);
            assertThat(Images.inspect(storage, image.location()).keyHash()).isPresent();
        }

        @Override
        public CompletableFuture<?> startJob(Disk disk) throws DiskException {
            return Subjects.LIVE_SNAPSHOT.startJob(disk);
        }

        @Override
        public ImageName afterCrash(SimulatedStorage survivor, ImageName image) {
            return Subjects.LIVE_SNAPSHOT.afterCrash(survivor, image);
        }

        @Override
        public String toString() {
            return "ENCRYPTED";
        }
    }

    @Test
    void noPowerCutLeavesASectorThatDecryptsToNoise() {
        PowerCuts.survive(new Encrypted(), Effort.of(1000, 100_000));
    }

    @ParameterizedTest
    @EnumSource(names = {"IO_ERROR", "NO_SPACE"})
    void noFaultDoes(Fault fault) {
        FaultSweep.survive(new Encrypted(), fault, true, Effort.of(1, 4));
    }

    @Test
    void writesLargerThanAllBuffersAreStoredAsCiphertextAndLeaveTheirSourceAlone() throws DiskException {
        create(storage, "/leaf", 24 * MIB, 2 * MIB, Optional.empty());
        byte[] data = random(20 * MIB, 2);
        try (DiskClient client = open(storage, "/leaf")) {
            assertThat(Arrays.mismatch(
                            client.run(DiskClient.writing(1536, data)).data(), data))
                    .isNegative();
            assertThat(Arrays.mismatch(client.read(1536, data.length), data)).isNegative();
        }

        new Xts(KEY).encrypt(3, MemorySegment.ofArray(data));
        try (DiskClient stored = DiskClient.simulated(storage, "vhd:/leaf", true, VhdDriver.ofCiphertext())) {
            assertThat(Arrays.mismatch(stored.read(1536, data.length), data)).isNegative();
        }
    }

    @Test
    void zeroingADiskAllocatesNothingAndDiscardingChangesNothing() throws DiskException {
        create(storage, "/leaf", 1024 * MIB, 2 * MIB, Optional.empty());
        try (DiskClient client = open(storage, "/leaf")) {
            client.write(5 * MIB, DiskClient.filled(4096, 7));
            client.run(DiskClient.asking(Request.Kind.DISCARD, 0, 1024 * MIB));
            assertThat(client.read(5 * MIB, 4096)).containsOnly(7);

            DiskClient.Call zeroing = DiskClient.asking(Request.Kind.WRITE_ZEROES, 0, 1024 * MIB);
            zeroing.mayDeallocate(true);
            client.run(zeroing);
            assertThat(Arrays.mismatch(client.read(4 * MIB, 2 * MIB), new byte[2 * MIB]))
                    .isNegative();
            assertThat(client.run(DiskClient.asking(Request.Kind.EXTENT, 0, 8 * MIB))
                            .extentIsZeros())
                    .isTrue();
            assertThat(client.run(DiskClient.asking(Request.Kind.EXTENT, 5 * MIB, 4096))
                            .extentIsZeros())
                    .isFalse();
        }
        assertThat(Images.inspect(storage, "/leaf").allocatedBlocks()).isOne();
    }

    @Test
    void aParentThatMayHaveLostItsKeyHashIsNotServedAsClear() throws DiskException {
        create(storage, "/base", MIB, 4096, Optional.empty());
        create(storage, "/leaf", MIB, 4096, link(storage, "/base", "/leaf"));
        storage.medium("/base").write(1536 + 1024, new byte[512]);

        assertThatThrownBy(() -> open(storage, "/leaf"))
                .hasMessageContainingAll("/base", "the batmap header is invalid");
    }

    @Test
    void aParentOfAnotherKeyIsRefused() throws DiskException {
        Optional<byte[]> other = Optional.of(KeyHash.ofKey(random(64, 3)).toBytes());
        storage.create(Path.of("/base"), new NewVhd(MIB, MIB, 4096, Optional.empty(), other));
        create(storage, "/leaf", MIB, 4096, link(storage, "/base", "/leaf"));

        assertThatThrownBy(() -> open(storage, "/leaf"))
                .hasMessageContaining("/base: the image is encrypted with another key")
                .hasFieldOrPropertyWithValue("errno", Errno.ENOKEY);
    }
}
