package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.file.PatientFile;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Fault;
import io.tapdisk.testing.crash.FaultSweep;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Storage that fails, at each step of a run in turn. */
class FaultTest {
    static Stream<Arguments> cases() {
        return Arrays.stream(Subjects.values())
                .filter(subject -> subject != Subjects.WIDE)
                .flatMap(subject -> Arrays.stream(Fault.values())
                        .flatMap(fault ->
                                Stream.of(Arguments.of(subject, fault, false), Arguments.of(subject, fault, true))));
    }

    @ParameterizedTest
    @MethodSource("cases")
    void clientsGetTheRightErrorAndTheImageStaysSound(Subjects subject, Fault fault, boolean persistent) {
        FaultSweep.survive(subject, fault, persistent, Effort.of(1, 4));
    }

    private static DiskClient patientRaw(SimulatedStorage storage, int bytes) throws DiskException {
        storage.add("/raw", Medium.emptyFile()).resize(bytes);
        return DiskClient.patient(
                storage, new ImageName("aio", "/raw"), Duration.ofSeconds(60), List.of(new AioDriver()));
    }

    @Test
    void anOutageThatOutlastsTheTimeoutFailsRequestsThenAndFlushesForGood() throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        DiskClient client = patientRaw(storage, 4096);
        client.write(0, new byte[512]);
        storage.beforeEachOperation(_ -> Errno.EIO);

        assertThat(client.attempt(DiskClient.reading(0, 512))).isEqualTo(Errno.EIO);
        assertThat(Duration.ofNanos(storage.engine().nanoTime()))
                .isBetween(Duration.ofSeconds(60), Duration.ofSeconds(61));
        assertThat(client.flush()).isEqualTo(Errno.EIO);
        storage.beforeEachOperation(_ -> 0);
        client.write(0, new byte[512]);
        assertThat(client.flush()).isEqualTo(Errno.EIO);
    }

    @Test
    void changesThatWereDroppedBeforeAnySyncSaidSoAreStillReadAndNotWrittenOver() throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(1, 4096);
        Medium medium = storage.add("/raw", Medium.emptyFile());
        medium.resize(4096);
        medium.sync(medium.changes());
        List<Boolean> doubts = new ArrayList<>();
        EventLoop loop = new EventLoop(storage.engine());
        storage.wrapFiles(PatientFile.wrapper(loop, Duration.ofSeconds(60), doubts::add));
        DiskClient client = DiskClient.on(loop, storage, new ImageName("aio", "/raw"), List.of(new AioDriver()));
        client.write(0, SectorHistory.stamped(0, 1, 7));
        medium.write(0, new byte[4096]);

        assertThat(client.read(0, 512)).isEqualTo(SectorHistory.stamped(0, 1, 7));
        client.write(512, SectorHistory.stamped(1, 1, 7));
        storage.beforeEachOperation(
                operation -> operation.kind() == Operation.Kind.SYNC && doubts.isEmpty() ? Errno.EIO : 0);
        assertThat(client.flush()).isZero();
        assertThat(medium.content().read(0, 1024)).isEqualTo(SectorHistory.stamped(0, 2, 7));
        assertThat(doubts).containsExactly(true, false);
    }

    @Test
    void aFullDiskIsNotWaitedOut() throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        DiskClient client = patientRaw(storage, 4096);
        storage.beforeEachOperation(_ -> Errno.ENOSPC);

        assertThat(client.attempt(DiskClient.writing(0, new byte[512]))).isEqualTo(Errno.ENOSPC);
        assertThat(storage.engine().nanoTime()).isZero();
    }

    @Test
    void moreUnflushedDataThanIsKeptForRedoingStillSurvivesFailingSyncs() throws DiskException {
        int sectors = (30 << 20) / 512;
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        DiskClient client = patientRaw(storage, 2 * sectors * 512);
        AtomicInteger syncs = new AtomicInteger();
        storage.beforeEachOperation(operation ->
                operation.kind() == Operation.Kind.SYNC && syncs.incrementAndGet() % 2 == 1 ? Errno.EIO : 0);
        SectorHistory history = new SectorHistory(2 * sectors, 5);

        DiskClient.Call other = client.start(DiskClient.writing(0, SectorHistory.stamped(0, sectors, 5)));
        client.write(sectors * 512L, SectorHistory.stamped(sectors, sectors, 5));
        client.disk().loop().runUntil(other::isDone);
        assertThat(client.flush()).isZero();

        assertThat(syncs).hasValueGreaterThan(6);
        history.check(
                storage.afterPowerCut(new Random(1)).medium("/raw").content().read(0, 2 * sectors * 512));
    }
}
