package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.HeapKeeper;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.junit.jupiter.api.Test;

/** Kills a disk that has a keeper, with no flush, and checks that its successor has every write that was answered. */
class KillTest {
    private static final int SECTORS = 256;
    private static final int PARENT_STAMP = -7;
    private static final ImageName LEAF = new ImageName("vhd", "/leaf");

    private Random random = new Random(1);
    private SectorHistory history;

    private static DiskClient open(SimulatedStorage storage, HeapKeeper keeper) throws DiskException {
        return DiskClient.kept(storage, LEAF, keeper, new VhdDriver(4 * Images.ONE_SLOT), new AioDriver());
    }

    private static SimulatedStorage createChain(long seed, int alignment) throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(seed, alignment);
        storage.create(Path.of("/base"), file -> file.writeNow(0, SectorHistory.stamped(0, SECTORS, PARENT_STAMP)));
        Images.child(storage, "/leaf", new ImageName("aio", "/base"), SECTORS * 512, 8192);
        return storage;
    }

    @Property(tries = 30, seed = "20264", shrinking = ShrinkingMode.OFF)
    void noAnsweredWriteIsLostWhereverTheKillFalls(@ForAll long seed) throws DiskException {
        random = new Random(seed);
        SimulatedStorage storage = createChain(seed, random.nextBoolean() ? 512 : 4096);
        HeapKeeper keeper = HeapKeeper.withRoomFor(1 << random.nextInt(8));
        history = new SectorHistory(SECTORS, PARENT_STAMP);
        Runnable kill = () -> checkSuccessor(storage.afterKill(random), keeper.copy(), random.nextInt(10) == 0);
        try (DiskClient client = open(storage, keeper)) {
            storage.beforeEachOperation(operation -> {
                if (operation.kind() != Operation.Kind.READ) {
                    kill.run();
                }
                return 0;
            });
            for (int batch = 1; batch <= 4; batch++) {
                List<DiskClient.Call> calls = new ArrayList<>();
                for (int first = random.nextInt(32); first < SECTORS - 12; first += 12 + random.nextInt(20)) {
                    calls.add(client.start(write(first, 1 + random.nextInt(12), batch, kill)));
                }
                client.disk().loop().runUntil(() -> calls.stream().allMatch(DiskClient.Call::isDone));
                assertThat(calls).allMatch(call -> call.errno() == 0);
            }
        }
    }

    private DiskClient.Call write(int first, int count, int stamp, Runnable afterAnswer) {
        history.started(first, count, stamp);
        return DiskClient.writing(first * 512L, SectorHistory.stamped(first, count, stamp))
                .whenDone(() -> {
                    history.completed(first, count, true);
                    afterAnswer.run();
                });
    }

    /** What the successor has opened must also be on the storage for good. */
    private void checkSuccessor(SimulatedStorage storage, HeapKeeper keeper, boolean killAgain) {
        storage.beforeEachOperation(operation -> {
            if (killAgain && operation.kind() != Operation.Kind.READ) {
                checkSuccessor(storage.afterKill(random), keeper.copy(), false);
            }
            return 0;
        });
        try (DiskClient successor = open(storage, keeper)) {
            history.check(successor.readAll());
            assertThat(successor.flush()).isZero();
            try (DiskClient stranger = Images.open(storage.afterPowerCut(random), LEAF.toString())) {
                history.check(stranger.readAll());
            }
        } catch (DiskException e) {
            throw new AssertionError(e);
        }
    }

    private SimulatedStorage killedAfterAWrite(HeapKeeper keeper) throws DiskException {
        SimulatedStorage storage = createChain(1, 512);
        open(storage, keeper).write(0, SectorHistory.stamped(0, 1, 1));
        return storage.afterKill(random);
    }

    @Test
    void withoutTheKeptMemoryThatWriteWouldBeLost() throws DiskException {
        try (DiskClient client = Images.open(killedAfterAWrite(HeapKeeper.withRoomFor(8)), LEAF.toString())) {
            assertThat(client.read(0, 512)).isEqualTo(SectorHistory.stamped(0, 1, PARENT_STAMP));
        }
    }

    @Test
    void anImageThatWasWrittenOrReplacedMeanwhileIsRefusedUntouched() throws DiskException {
        HeapKeeper keeper = HeapKeeper.withRoomFor(8);
        SimulatedStorage storage = killedAfterAWrite(keeper);
        try (DiskClient intruder = Images.open(storage, LEAF.toString())) {
            intruder.write(65536, new byte[512]);
        }
        long changes = storage.medium("/leaf").changes();
        assertThatThrownBy(() -> open(storage, keeper)).hasMessageContaining("has changed since its daemon died");
        assertThat(storage.medium("/leaf").changes()).isEqualTo(changes);

        assertThatThrownBy(() -> open(createChain(2, 512), keeper)).hasMessageContaining("it is another image");
    }

    @Test
    void aFailedSyncIsNotForgottenWithItsProcess() throws DiskException {
        HeapKeeper keeper = HeapKeeper.withRoomFor(8);
        SimulatedStorage storage = createChain(1, 512);
        DiskClient client = open(storage, keeper);
        client.write(0, new byte[512]);
        assertThat(client.flush()).isZero();
        client.write(0, new byte[512]);
        storage.beforeEachOperation(operation -> operation.kind() == Operation.Kind.SYNC ? Errno.EIO : 0);
        assertThat(client.flush()).isEqualTo(Errno.EIO);

        assertThatThrownBy(() -> open(storage.afterKill(random), keeper)).hasMessageContaining("a sync had failed");
    }

    @Test
    void norIsOneForGrowingTheFile() throws DiskException {
        HeapKeeper keeper = HeapKeeper.withRoomFor(64);
        SimulatedStorage storage = createChain(1, 512);
        DiskClient client = open(storage, keeper);
        // These fill the first step of growth, and the flush leaves no metadata to write.
        for (int block = 0; block < 8; block++) {
            client.write(block * 8192L, new byte[512]);
        }
        assertThat(client.flush()).isZero();
        client.write(0, new byte[512]);
        storage.beforeEachOperation(operation -> operation.kind() == Operation.Kind.SYNC ? Errno.EIO : 0);
        assertThat(client.attempt(DiskClient.writing(8 * 8192, new byte[512]))).isEqualTo(Errno.EIO);
        assertThatThrownBy(() -> open(storage.afterKill(random), keeper)).hasMessageContaining("a sync had failed");
    }

    @Test
    void norIsOneForEmptyingTheBatmap() throws DiskException {
        HeapKeeper keeper = HeapKeeper.withRoomFor(8);
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        Images.dynamic(storage, "/leaf", SECTORS * 512, 8192);
        try (DiskClient filler = Images.open(storage, LEAF.toString())) {
            filler.write(0, new byte[2 * 8192]);
        }
        DiskClient client = open(storage, keeper);
        client.write(0, new byte[512]);
        storage.beforeEachOperation(operation -> operation.kind() == Operation.Kind.SYNC ? Errno.EIO : 0);
        assertThat(client.attempt(DiskClient.asking(Request.Kind.DISCARD, 8192, 8192)))
                .isEqualTo(Errno.EIO);
        assertThatThrownBy(() -> open(storage.afterKill(random), keeper)).hasMessageContaining("a sync had failed");
    }

    @Test
    void aDriverThatKeepsNothingRunsWriteThrough() throws DiskException {
        HeapDriver driver = new HeapDriver(4096);
        try (DiskClient client = DiskClient.kept(
                new SimulatedStorage(1, 512), new ImageName("heap", "x"), HeapKeeper.withRoomFor(1), driver)) {
            client.write(0, new byte[512]);
            assertThat(driver.log).containsExactly("WRITE 0+512", "FLUSH 0+0");
        }
    }
}
