package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.qcow.edit.Repair;
import io.tapdisk.internal.qcow.edit.Snapshots;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.HeapKeeper;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Subject;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Kills a disk that has a keeper, with no flush, and checks that its successor has every change that was answered. */
class QcowKillTest {
    private static final int SECTORS = Subject.SECTORS;

    private Random random = new Random(1);
    private SectorHistory history;

    private static DiskClient open(SimulatedStorage storage, HeapKeeper keeper) throws DiskException {
        return DiskClient.kept(
                storage, Subjects.LEAF, keeper, Images.drivers(16 << 10).toArray(Driver[]::new));
    }

    @ParameterizedTest
    @EnumSource(names = {"QCOW", "QCOW2", "INTERNAL_SNAPSHOT"})
    void noAnsweredChangeIsLostWhereverTheKillFalls(Subjects subject) {
        Effort.forSeeds(Effort.of(4, 60), seed -> {
            random = new Random(new SplittableRandom(seed).nextLong());
            SimulatedStorage storage = new SimulatedStorage(seed, random.nextBoolean() ? 512 : 4096);
            subject.create(storage, random);
            history = SectorHistory.startingAt(Images.read(storage, Subjects.LEAF));
            HeapKeeper keeper = HeapKeeper.withRoomFor(32 << random.nextInt(4));
            Runnable kill =
                    () -> checkSuccessor(subject, storage.afterKill(random), keeper.copy(), random.nextInt(10) == 0);
            try (DiskClient client = open(storage, keeper)) {
                storage.beforeEachOperation(operation -> {
                    if (operation.kind() != Operation.Kind.READ) {
                        kill.run();
                    }
                    return 0;
                });
                for (int version = 2; version <= 4; version++) {
                    List<DiskClient.Call> calls = new ArrayList<>();
                    for (int first = random.nextInt(32); first < SECTORS - 12; first += 12 + random.nextInt(30)) {
                        calls.add(client.start(
                                change(first, 1 + random.nextInt(12), random.nextInt(4) == 0 ? 0 : version, kill)));
                    }
                    client.disk().loop().runUntil(() -> calls.stream().allMatch(DiskClient.Call::isDone));
                    assertThat(calls).allMatch(call -> call.errno() == 0);
                }
            }
        });
    }

    private DiskClient.Call change(int first, int count, int version, Runnable afterAnswer) {
        history.started(first, count, version);
        DiskClient.Call call = version == SectorHistory.ZEROS
                ? DiskClient.asking(Request.Kind.WRITE_ZEROES, first * 512L, count * 512L)
                : DiskClient.writing(first * 512L, SectorHistory.stamped(first, count, version));
        call.mayDeallocate(true);
        return call.whenDone(() -> {
            history.completed(first, count, true);
            afterAnswer.run();
        });
    }

    private void checkSuccessor(Subjects subject, SimulatedStorage storage, HeapKeeper keeper, boolean killAgain) {
        storage.beforeEachOperation(operation -> {
            if (killAgain && operation.kind() != Operation.Kind.READ) {
                checkSuccessor(subject, storage.afterKill(random), keeper.copy(), false);
            }
            return 0;
        });
        try (DiskClient successor = open(storage, keeper)) {
            assertThat(successor.flush()).isZero();
            SimulatedStorage survivor = storage.afterPowerCut(random);
            subject.check(survivor, Subjects.LEAF);
            history.check(successor.readAll());
            history.check(Images.read(survivor, Subjects.LEAF));
        } catch (DiskException e) {
            throw new AssertionError(e);
        }
    }

    private SimulatedStorage killedAfterAWrite(HeapKeeper keeper) throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        storage.create(Images.LEAF, Images.plain(Subjects.BYTES, Optional.empty(), 3, 4096));
        open(storage, keeper).write(0, DiskClient.filled(512, 1));
        return storage.afterKill(random);
    }

    @Test
    void withoutTheKeptMemoryThatWriteWouldBeLost() throws DiskException {
        assertThat(Images.read(killedAfterAWrite(HeapKeeper.withRoomFor(64)), Subjects.LEAF))
                .containsOnly(0);
    }

    @ParameterizedTest
    @ValueSource(strings = {"has been overwritten", "has been freed", "it is another image"})
    void anImageThatWasChangedMeanwhileIsRefusedUntouched(String sign) throws DiskException {
        HeapKeeper keeper = HeapKeeper.withRoomFor(64);
        SimulatedStorage storage = killedAfterAWrite(keeper);
        switch (sign) {
            case "has been overwritten" -> Images.scribble(storage, Subjects.LEAF, 5, random);
            case "has been freed" -> Images.edit(storage, "/leaf", Repair::leaks);
            default -> Images.edit(storage, "/leaf", file -> Snapshots.create(file, "s", Instant.EPOCH));
        }
        long changes = storage.medium("/leaf").changes();
        assertThatThrownBy(() -> open(storage, keeper))
                .hasMessageContainingAll("has changed since its daemon died", sign);
        assertThat(storage.medium("/leaf").changes()).isEqualTo(changes);
    }
}
