package io.tapdisk.internal.vhd;

import static io.tapdisk.testing.DiskClient.filled;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

/** A merge that leaves the child as it is, as coalesce runs it, and how it goes on after a stop. */
class MergeTest {
    private static final int BYTES = 256 << 10;
    private static final byte[] NEW = SectorHistory.stamped(0, BYTES / 512, 2);

    private final SimulatedStorage storage = new SimulatedStorage(1, 512);

    private static DiskClient readOnly(SimulatedStorage files, String image) throws DiskException {
        return DiskClient.simulated(files, image, true, new VhdDriver(), new AioDriver());
    }

    private static Merge start(DiskClient client, Pace pace) throws DiskException {
        return Merge.start(
                client.disk(), new MergePlan(0, client.disk().layers().size() - 1, false, pace));
    }

    private static Merge coalesce(SimulatedStorage files) throws DiskException {
        try (DiskClient client = readOnly(files, "vhd:/leaf")) {
            Merge merge = start(client, Jobs.PACE);
            client.await(merge.result());
            return merge;
        }
    }

    private void createChain() throws DiskException {
        storage.create(Path.of("/base"), file -> file.writeNow(0, filled(BYTES, 1)));
        Images.child(storage, "/leaf", new ImageName("aio", "/base"), BYTES, 8192);
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            client.write(0, NEW);
        }
    }

    private void stopHalfway() throws DiskException {
        createChain();
        try (DiskClient client = readOnly(storage, "vhd:/leaf")) {
            Merge merge = start(client, Jobs.PACE);
            client.disk().loop().runUntil(() -> merge.status().done() >= BYTES / 2);
            merge.cancel();
            assertThatThrownBy(() -> client.await(merge.result())).hasMessageContaining("cancelled");
        }
    }

    private byte[] base() {
        return storage.medium("/base").content().read(0, BYTES);
    }

    @Test
    void aSecondRunCopiesOnlyTheRestAndLeavesNoFileBehind() throws DiskException {
        stopHalfway();
        assertThat(coalesce(storage).status().copiedBytes()).isBetween(1L, BYTES / 2L);
        assertThat(base()).isEqualTo(NEW);
        assertThat(storage.medium("/.base.merge")).isNull();
    }

    @Test
    void aBaseThatWasRestoredMeanwhileIsMergedFromTheStart() throws DiskException {
        stopHalfway();
        storage.medium("/base").write(0, filled(BYTES, 1));
        assertThat(coalesce(storage).resumedAt()).isZero();
        assertThat(base()).isEqualTo(NEW);
    }

    @Test
    void soIsAChildThatWasWrittenMeanwhile() throws DiskException {
        stopHalfway();
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            client.write(0, filled(512, 9));
        }
        assertThat(coalesce(storage).resumedAt()).isZero();
        assertThat(base()).startsWith(filled(512, 9));
    }

    @Test
    void aRunningLeafKeepsOnlyWhatIsLeftToMergeWhateverIsWrittenInBetween() throws DiskException {
        createChain();
        MergePlan plan = new MergePlan(0, 1, true, Jobs.PACE);
        DiskClient killed = Images.open(storage, "vhd:/leaf");
        Merge first = Merge.start(killed.disk(), plan);
        killed.disk().loop().runUntil(() -> first.status().done() >= 3 * BYTES / 4);

        try (DiskClient client = Images.open(storage.afterKill(new Random(1)), "vhd:/leaf")) {
            client.write(0, filled(512, 9));
            byte[] expected = client.readAll();
            Merge second = Merge.start(client.disk(), plan);
            client.await(second.result());

            assertThat(second.status().copiedBytes()).isLessThan(BYTES / 2);
            assertThat(client.disk().name()).hasToString("aio:/base");
            assertThat(client.readAll()).isEqualTo(expected).startsWith(filled(512, 9));
        }
    }

    @Test
    void aLeafCannotMoveOnPastALargerLayer() throws DiskException {
        Images.dynamic(storage, "/base", BYTES, 4096);
        Images.child(storage, "/middle", new ImageName("vhd", "/base"), 2 * BYTES, 4096);
        Images.child(storage, "/leaf", new ImageName("vhd", "/middle"), BYTES, 4096);
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            assertThatThrownBy(() -> Merge.start(client.disk(), new MergePlan(0, 2, true, Jobs.PACE)))
                    .hasMessageContaining("/middle: has 524288 bytes");
        }
    }

    @Test
    void aBaseThatCannotBeWrittenGoesOnBeingRead() throws DiskException {
        Images.dynamic(storage, "/base", BYTES, 4096);
        Images.child(storage, "/leaf", new ImageName("vhd", "/base"), BYTES, 4096);
        int batmapCookie = 2048;
        storage.medium("/base").write(batmapCookie, new byte[8]);
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            Merge merge = Merge.start(client.disk(), new MergePlan(0, 1, true, Jobs.PACE));
            while (!merge.result().isDone()) {
                client.read(0, 512);
            }
            assertThatThrownBy(() -> client.await(merge.result())).hasMessageContaining("batmap");
        }
    }

    @Test
    void theRateHoldsOnTheSimulatedClock() throws DiskException {
        createChain();
        long start = storage.engine().nanoTime();
        try (DiskClient client = readOnly(storage, "vhd:/leaf")) {
            client.await(start(client, Jobs.PACE.limitedTo(BYTES / 10)).result());
        }
        assertThat((storage.engine().nanoTime() - start) / 1e9).isBetween(9.5, 10.5);
    }

    /** At each step the power is cut, and the storage is full from there on; a second run must then finish the work. */
    @Test
    void coalescingSurvivesACutAndAFullDiskAtEveryStep() {
        Effort.forSeeds(Effort.of(6, 300), seed -> {
            Random random = new Random(new SplittableRandom(seed).nextLong());
            SimulatedStorage original = new SimulatedStorage(seed, random.nextBoolean() ? 512 : 4096);
            Jobs.COMMIT.create(original, random);
            byte[] expected;
            try (DiskClient client = readOnly(original, "vhd:/leaf")) {
                expected = client.readAll();
            }
            AtomicInteger stepsToGo = new AtomicInteger(-1);
            for (int step = 0; stepsToGo.get() < 0; step++) {
                SimulatedStorage files = original.afterKill(new Random(seed));
                List<SimulatedStorage> survivors = new ArrayList<>(List.of(files));
                stepsToGo.set(step);
                files.beforeEachOperation(operation -> {
                    if (operation.kind() != Operation.Kind.READ && stepsToGo.getAndDecrement() == 0) {
                        survivors.add(files.afterPowerCut(random));
                    }
                    return stepsToGo.get() < 0 && operation.kind().writesData() ? Errno.ENOSPC : 0;
                });
                try {
                    coalesce(files);
                } catch (DiskException e) {
                    assertThat(e.errno()).isEqualTo(Errno.ENOSPC);
                }
                files.beforeEachOperation(_ -> 0);
                for (SimulatedStorage survivor : survivors) {
                    finishAndCompare(survivor, expected);
                }
            }
        });
    }

    private static void finishAndCompare(SimulatedStorage files, byte[] expected) throws DiskException {
        Jobs.COMMIT.check(files, Jobs.LEAF);
        try (DiskClient client = readOnly(files, "vhd:/leaf")) {
            assertThat(client.readAll()).isEqualTo(expected);
        }
        ImageName base = coalesce(files).base();
        try (DiskClient client = readOnly(files.afterPowerCut(new Random(1)), base.toString())) {
            assertThat(client.readAll()).isEqualTo(expected);
        }
    }
}
