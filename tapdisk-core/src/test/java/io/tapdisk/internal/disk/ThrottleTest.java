package io.tapdisk.internal.disk;

import static io.tapdisk.testing.DiskClient.asking;
import static io.tapdisk.testing.DiskClient.reading;
import static io.tapdisk.testing.DiskClient.writing;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.withinPercentage;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.DiskClient.Call;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.SimulatedStorage;
import java.lang.management.ManagementFactory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** All on the simulator's clock, which moves only when the loop has nothing to do but wait for a timer. */
class ThrottleTest {
    private static final int SIZE = 4 << 20;

    private final SimulatedStorage storage = new SimulatedStorage(1, 512);
    private final HeapDriver driver = new HeapDriver(SIZE);
    private DiskClient client;
    private Disk disk;

    @BeforeEach
    void open() throws DiskException {
        client = DiskClient.simulated(storage, "heap:a", false, driver);
        disk = client.disk();
    }

    private void limit(long iops, long iopsBurst, long bps, long bpsBurst) {
        disk.throttle().limit(new Limits(new Limits.Rate(iops, iopsBurst), new Limits.Rate(bps, bpsBurst)));
        settle();
    }

    private void settle() {
        disk.loop().runUntil(disk.loop()::isIdle);
    }

    private long millis() {
        return storage.engine().nanoTime() / 1_000_000;
    }

    private List<Call> startReads(int count) {
        List<Call> calls = IntStream.range(0, count)
                .mapToObj(index -> client.start(reading(index * 512L, 512)))
                .toList();
        settle();
        return calls;
    }

    private static long done(List<Call> calls) {
        return calls.stream().filter(Call::isDone).count();
    }

    /** Asks again as soon as it is answered. */
    private final class Flood extends Command {
        private long answers;

        Flood(int bytes) {
            // It costs what a write does, and needs no buffer.
            prepare(Request.Kind.WRITE_ZEROES, 0, bytes, 0);
        }

        @Override
        protected void completed(int errno) {
            answers += errno == 0 ? 1 : 0;
            disk.submit(this);
        }
    }

    private List<Flood> flood(int bytes, int depth) throws DiskException {
        client = DiskClient.simulated(storage, "heap:a", false, new HeapDriver(SIZE) {
            @Override
            public void writeZeroes(Request request) {
                request.complete();
            }
        });
        disk = client.disk();
        return Stream.generate(() -> new Flood(bytes)).limit(depth).toList();
    }

    @ParameterizedTest
    @CsvSource({
        "1, 0, 0, 4096, 1, 1",
        "7, 0, 0, 4096, 8, 7",
        "90, 1, 0, 4096, 1, 90",
        "333, 1, 0, 4096, 1, 333",
        "20000, 1, 0, 4096, 32, 20000",
        "0, 0, 4096, 4096, 4, 1",
        "0, 0, 104857600, 1048576, 1, 100",
        "0, 0, 1048576, 4194304, 2, 0.25",
        "100, 0, 1048576, 65536, 4, 16",
        "100, 0, 1048576, 512, 4, 100"
    })
    void aFloodGetsTheLowerOfItsLimits(long iops, long burst, long bps, int bytes, int depth, double perSecond)
            throws DiskException {
        List<Flood> floods = flood(bytes, depth);
        limit(iops, burst, bps, 0);
        floods.forEach(disk::submit);
        LongSupplier answers =
                () -> floods.stream().mapToLong(flood -> flood.answers).sum();

        client.idle(Duration.ofSeconds(1));
        long before = answers.getAsLong();
        long seconds = (long) Math.ceil(1000 / perSecond);
        client.idle(Duration.ofSeconds(seconds));

        assertThat((answers.getAsLong() - before) / (double) seconds).isCloseTo(perSecond, withinPercentage(0.5));
    }

    @Test
    void waitingAllocatesNothing() throws DiskException {
        List<Flood> floods = flood(4096, 8);
        limit(1000, 0, 0, 0);
        floods.forEach(disk::submit);
        client.idle(Duration.ofSeconds(1));
        com.sun.management.ThreadMXBean threads =
                ManagementFactory.getPlatformMXBean(com.sun.management.ThreadMXBean.class);

        long before = threads.getCurrentThreadAllocatedBytes();
        for (int turn = 0; turn < 20_000; turn++) {
            disk.loop().turn();
        }

        assertThat(threads.getCurrentThreadAllocatedBytes() - before).isLessThan(20_000);
        assertThat(disk.throttle().activity().delayed().get()).isGreaterThan(20_000);
    }

    @Test
    void anIdleDiskSavesUpOneBurstAndNoMoreAndDoesNotPoll() {
        limit(10, 25, 0, 0);
        for (int round = 0; round < 2; round++) {
            long start = millis();
            List<Call> calls = startReads(35);
            assertThat(done(calls)).isEqualTo(25);
            assertThat(disk.throttle().activity().waiting().get()).isEqualTo(10);

            disk.loop().runUntil(calls.getLast()::isDone);
            assertThat(millis() - start).isBetween(900L, 1001L);
            assertThatThrownBy(disk.loop()::turn).hasMessageContaining("the loop waits, with nothing in flight");
            client.idle(Duration.ofHours(1));
        }

        assertThat(disk.throttle().activity().delayed().get()).isEqualTo(20);
        assertThat(disk.throttle().activity().waitedNanos().get() / 1e9).isBetween(9.0, 11.1);
    }

    @Test
    void aSmallRequestDoesNotOvertakeOneThatIsLargerThanTheBucket() {
        limit(0, 0, 1024, 0);
        client.start(reading(0, 1024));
        client.start(writing(0, new byte[1 << 20]));
        client.run(reading(512, 512));

        assertThat(driver.log).containsExactly("READ 0+1024", "WRITE 0+1048576", "READ 512+512");
        assertThat(millis() / 1000).isEqualTo(1024);
    }

    @ParameterizedTest
    @CsvSource({
        "FLUSH, false, 1",
        "DISCARD, false, 1",
        "WRITE_ZEROES, true, 1",
        "WRITE_ZEROES, false, 64",
        "EXTENT, false, 0"
    })
    void whatMovesNoDataCostsOneRequest(Request.Kind kind, boolean mayDeallocate, long seconds) {
        limit(1, 0, 1024, 0);
        Call call = asking(kind, 0, kind == Request.Kind.FLUSH ? 0 : 64 << 10);
        call.mayDeallocate(mayDeallocate);
        client.run(call);
        client.start(reading(0, 512));
        client.read(0, 512);

        assertThat(millis() / 1000).isEqualTo(seconds);
    }

    @Test
    void aChangeReachesThoseWhoWaitButRepeatingItGivesNothing() {
        limit(0, 0, 1, 0);
        List<Call> calls = startReads(100);
        limit(0, 0, 1, 0);
        assertThat(done(calls)).isEqualTo(1);

        limit(0, 0, 5120, 0);
        client.idle(Duration.ofMillis(950));
        assertThat(done(calls)).isEqualTo(11);

        limit(0, 0, 0, 0);
        assertThat(done(calls)).isEqualTo(100);
        assertThat(millis()).isEqualTo(950);
    }

    @Test
    void aPauseDoesNotWaitAndKeepsTheLimitAndTheOrder() throws DiskException {
        limit(1, 0, 0, 0);
        List<Call> calls = startReads(3);
        client.pause();
        assertThat(millis()).isZero();

        Call late = client.start(reading(4096, 512));
        client.idle(Duration.ofHours(1));
        assertThat(done(calls)).isEqualTo(1);
        disk.resume(disk.name());
        disk.loop().runUntil(late::isDone);

        assertThat(driver.log)
                .containsExactly("READ 0+512", "FLUSH 0+0", "READ 512+512", "READ 1024+512", "READ 4096+512");
        assertThat(millis() - Duration.ofHours(1).toMillis()).isBetween(1000L, 2001L);
    }

    @Test
    void aClientThatLeavesIsServedAtOnceAndOthersPayItsDebt() {
        limit(1, 0, 0, 0);
        List<Call> leaving = startReads(10);
        Call staying = client.start(reading(0, 512));

        disk.withdraw(leaving::contains);
        settle();
        assertThat(leaving).allMatch(call -> call.errno() == 0);
        assertThat(millis()).isZero();

        disk.loop().runUntil(staying::isDone);
        assertThat(millis() / 1000).isEqualTo(9);
    }

    @ParameterizedTest
    @CsvSource({"1, 0, 512, 2049", "0, 1048576, 1048576, 65"})
    void leavingAgainAndAgainIsNoWayAroundALimit(long iops, long bps, int bytes, int allowed) throws DiskException {
        flood(bytes, 0);
        limit(iops, 0, bps, 0);
        for (int round = 0; round < 2; round++) {
            List<Call> calls = new ArrayList<>();
            while (calls.size() < 2 * allowed) {
                calls.add(client.start(asking(Request.Kind.WRITE_ZEROES, 0, bytes)));
                disk.withdraw(_ -> true);
                settle();
            }

            assertThat(calls.subList(0, allowed)).allMatch(call -> call.errno() == 0);
            assertThat(calls.stream()
                            .filter(call -> call.errno() == Errno.ECANCELED)
                            .count())
                    .isEqualTo(allowed);
            client.idle(Duration.ofHours(1));
        }
    }

    @Test
    void aPausedDiskFailsThoseWhoWaitWhenItMust() throws DiskException {
        limit(1, 0, 0, 0);
        List<Call> calls = startReads(3);
        client.pause();

        disk.withdraw(calls.get(1)::equals);
        disk.failWhilePaused(true);
        settle();

        assertThat(calls).extracting(Call::errno).containsExactly(0, Errno.ECANCELED, Errno.EIO);
    }

    @Test
    void aWaiverLetsAllPassAndEndsEvenWithAFailure() throws DiskException {
        limit(1, 0, 0, 0);
        List<Call> before = startReads(5);
        assertThatThrownBy(() -> disk.throttle().waivedFor(() -> {
                    settle();
                    throw DiskException.of(Errno.EBUSY, "in use");
                }))
                .isInstanceOf(DiskException.class);
        settle();
        List<Call> after = startReads(5);
        client.close();

        assertThat(before).allMatch(call -> call.errno() == 0);
        assertThat(after).allMatch(call -> call.errno() == Errno.ESHUTDOWN);
        assertThat(disk.activity().outstanding().get()).isZero();
        assertThat(millis()).isZero();
    }
}
