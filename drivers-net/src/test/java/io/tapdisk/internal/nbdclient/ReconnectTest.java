package io.tapdisk.internal.nbdclient;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.DiskClient.Call;
import io.tapdisk.testing.Effort;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A server that loses its cache, its connections and its wits, under a load of overlapping commands. */
class ReconnectTest {
    private static final int SECTOR = Image.SECTOR_BYTES;
    private static final Duration TIMEOUT = Duration.ofSeconds(20);
    private static final int COMMANDS = Effort.of(24, 60);

    enum Fault {
        RESTART,
        CUT,
        STALL,
        FAILED_FLUSH,
        FAILED_WRITE,
        LIE,
        KILL,
        KILL_AND_RESTART
    }

    /** A change to a sector, and when it was under way. A discard need not replace anything. */
    private static final class Version {
        int value;
        boolean replaces;
        long start;
        long end = Long.MAX_VALUE;
    }

    private static final class Trial {
        private static final int DEPTH = 5;

        private final Random random;
        private final Rig rig;
        private final boolean mayFail;
        private final List<List<Version>> history = new ArrayList<>();
        private long clock;
        private long flushedAsOf;
        private int inFlight;
        private int lastValue;

        Trial(long seed, int flags, Duration timeout, boolean mayFail) throws DiskException {
            random = new Random(seed);
            this.mayFail = mayFail;
            ModelServer server = new ModelServer(random);
            server.flags = flags;
            rig = new Rig(server, timeout);
            Version blank = new Version();
            blank.end = 0;
            for (int sector = 0; sector < ModelServer.SECTORS; sector++) {
                history.add(new ArrayList<>(List.of(blank)));
            }
        }

        /** Returns the number of steps in which the server worked. */
        int run(int commands, IntFunction<Optional<Fault>> faults) throws DiskException {
            int steps = 0;
            for (int left = commands; left > 0 || inFlight > 0 || !rig.server.isQuiet(); ) {
                for (; left > 0 && inFlight < DEPTH; left--) {
                    issue();
                }
                if (rig.step()) {
                    Optional<Fault> fault = faults.apply(steps++);
                    if (fault.isPresent()) {
                        inject(fault.get());
                    }
                    requireNoOlder(rig.server.durable, 0, flushedAsOf, "durable");
                }
            }
            rig.server.flushesToFail = 0;
            rig.server.writesToFail = 0;
            rig.server.liesToTell = 0;
            assertThat(IntStream.range(0, mayFail ? 5 : 1).map(_ -> rig.flush()))
                    .contains(0);
            requireNoOlder(rig.server.durable, 0, ++clock, "finally durable");
            return steps;
        }

        private void inject(Fault fault) throws DiskException {
            ModelServer server = rig.server;
            switch (fault) {
                case RESTART -> server.restart(random.nextInt(1500));
                case CUT -> server.cut(random.nextInt(800));
                case STALL -> server.stall(10_500 + random.nextInt(3000));
                case FAILED_FLUSH -> server.flushesToFail = 1 + random.nextInt(2);
                case FAILED_WRITE -> server.writesToFail = 1 + random.nextInt(3);
                case LIE -> server.liesToTell = 1;
                case KILL, KILL_AND_RESTART -> {
                    if (fault == Fault.KILL_AND_RESTART) {
                        server.restart(0);
                    }
                    server.downUntil = 0;
                    inFlight = 0;
                    rig.start();
                }
            }
        }

        private void issue() {
            int first = random.nextInt(ModelServer.SECTORS);
            int count = 1 + random.nextInt(Math.min(6, ModelServer.SECTORS - first));
            long offset = (long) first * SECTOR;
            long start = ++clock;
            switch (random.nextInt(16)) {
                case 0 ->
                    submit(
                            DiskClient.asking(Request.Kind.FLUSH, 0, 0),
                            _ -> flushedAsOf = Math.max(flushedAsOf, start));
                case 1 ->
                    change(
                            DiskClient.asking(Request.Kind.WRITE_ZEROES, offset, (long) count * SECTOR),
                            first,
                            count,
                            0);
                case 2 ->
                    change(DiskClient.asking(Request.Kind.DISCARD, offset, (long) count * SECTOR), first, count, 0);
                case 3 ->
                    submit(
                            DiskClient.asking(Request.Kind.EXTENT, offset, (long) count * SECTOR),
                            call -> requireNoOlder(
                                    new byte[call.extentIsZeros() ? (int) call.extentLength() : 0],
                                    first,
                                    start,
                                    "described"));
                case 4, 5, 6, 7 ->
                    submit(
                            DiskClient.reading(offset, count * SECTOR),
                            call -> requireNoOlder(call.data(), first, start, "read"));
                default -> {
                    lastValue = lastValue % 255 + 1;
                    change(
                            DiskClient.writing(offset, DiskClient.filled(count * SECTOR, lastValue)),
                            first,
                            count,
                            lastValue);
                }
            }
        }

        private void change(Call call, int first, int count, int value) {
            Version version = new Version();
            version.value = value;
            version.replaces = call.kind() != Request.Kind.DISCARD;
            version.start = clock;
            history.subList(first, first + count).forEach(versions -> versions.add(version));
            submit(call, _ -> version.end = ++clock);
        }

        private void submit(Call call, Consumer<Call> onSuccess) {
            inFlight++;
            rig.submit(call.whenDone(() -> {
                inFlight--;
                if (call.errno() == 0) {
                    onSuccess.accept(call);
                } else if (!mayFail) {
                    throw new AssertionError("a " + call.kind() + " failed with " + call.errno());
                }
            }));
        }

        /** No sector may hold what a change had replaced by the time {@code asOf}. */
        private void requireNoOlder(byte[] bytes, int first, long asOf, String what) {
            for (int at = 0; at < bytes.length; at += SECTOR) {
                int found = Byte.toUnsignedInt(bytes[at]);
                long replacedBefore = 0;
                long lastEnd = -1;
                for (Version version : history.get(first + at / SECTOR)) {
                    replacedBefore = version.replaces && version.end < asOf
                            ? Math.max(replacedBefore, version.start)
                            : replacedBefore;
                    lastEnd = version.value == found ? Math.max(lastEnd, version.end) : lastEnd;
                }
                if (lastEnd < replacedBefore
                        || Arrays.mismatch(bytes, at, at + SECTOR - 1, bytes, at + 1, at + SECTOR) >= 0) {
                    throw new AssertionError("sector " + (first + at / SECTOR) + " is " + what
                            + " with the stale or torn value " + found);
                }
            }
        }
    }

    @ParameterizedTest
    @EnumSource
    void aFaultAtAnyStepIsOnlyADelay(Fault fault) {
        Effort.forSeeds(Effort.of(1, 20), seed -> {
            int steps = new Trial(seed, ModelServer.ALL_FLAGS, TIMEOUT, false).run(COMMANDS, _ -> Optional.empty());
            assertThat(steps).isGreaterThan(COMMANDS);
            for (int step = 0; step < steps; step++) {
                int chosen = step;
                new Trial(seed, ModelServer.ALL_FLAGS, TIMEOUT, false)
                        .run(COMMANDS, now -> Optional.of(fault).filter(_ -> now == chosen));
            }
        });
    }

    @Test
    void faultsUponFaultsGiveNoStaleDataAndNoFalseFlush() {
        Effort.forSeeds(Effort.of(60, 5000), seed -> {
            Random random = new Random(~seed);
            int flags = ModelServer.ALL_FLAGS
                    & ~(seed % 5 == 0 ? Protocol.FLAG_SEND_FLUSH : seed % 5 == 1 ? Protocol.FLAG_SEND_WRITE_ZEROES : 0);
            new Trial(seed, flags, seed % 2 == 0 ? TIMEOUT : Duration.ZERO, true)
                    .run(
                            100,
                            step -> step < 400 && random.nextInt(30) == 0
                                    ? Optional.of(Fault.values()[random.nextInt(Fault.values().length)])
                                    : Optional.empty());
        });
    }

    private static Rig withUnflushedWrite(Duration timeout) throws DiskException {
        Rig rig = new Rig(new ModelServer(new Random(1)), timeout);
        assertThat(rig.attempt(DiskClient.writing(0, DiskClient.filled(SECTOR, 9))))
                .isZero();
        assertThat(rig.server.durable[0]).isZero();
        return rig;
    }

    @ParameterizedTest
    @CsvSource({"0, 30000", "4, 4000"})
    void pastTheTimeoutRequestsFailAndTheWritesAreStillMadeGood(int seconds, long expectedMillis) throws DiskException {
        Rig rig = withUnflushedWrite(Duration.ofSeconds(seconds));
        rig.server.restart(expectedMillis + 2000);
        assertThat(rig.flush()).isEqualTo(Errno.EIO);
        assertThat(rig.server.now).isBetween(expectedMillis, expectedMillis + 500);
        assertThat(rig.flush()).isZero();
        assertThat(rig.server.durable[0]).isEqualTo((byte) 9);
    }

    @Test
    void aFlushLeavesNoFailedWriteToBeMadeAfterIt() throws DiskException {
        Rig rig = new Rig(new ModelServer(new Random(1)), TIMEOUT);
        Call write = rig.submit(DiskClient.writing(0, DiskClient.filled(SECTOR, 9)));
        rig.step();
        rig.server.restart(25_000);
        while (!write.isDone()) {
            rig.step();
        }
        assertThat(write.errno()).isEqualTo(Errno.EIO);
        assertThat(rig.flush()).isZero();
        assertThat(rig.server.durable[0]).isEqualTo((byte) 9);
    }

    @Test
    void withoutATimeoutAnErrorIsPassedOnAtOnceAndTheNextFlushIsStillTrue() throws DiskException {
        Rig rig = withUnflushedWrite(Duration.ZERO);
        rig.server.flushesToFail = 1;
        assertThat(rig.flush()).isEqualTo(Errno.EIO);
        assertThat(rig.server.connections).isOne();
        rig.server.liesToTell = 1;
        assertThat(rig.flush()).isZero();
        assertThat(rig.server.durable[0]).isEqualTo((byte) 9);
        rig.server.liesToTell = 1;
        assertThat(rig.attempt(DiskClient.reading(0, SECTOR))).isEqualTo(Errno.EIO);
        assertThat(rig.server.now).isLessThan(5000);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void anExportThatHasChangedIsNotUsed(boolean inSize) throws DiskException {
        Rig rig = withUnflushedWrite(TIMEOUT);
        rig.server.restart(0);
        rig.server.size += inSize ? SECTOR : 0;
        rig.server.flags ^= inSize ? 0 : Protocol.FLAG_SEND_FLUSH;
        assertThat(rig.attempt(DiskClient.reading(0, SECTOR))).isEqualTo(Errno.EIO);
        assertThat(rig.server.durable[0]).isZero();
        assertThatThrownBy(rig::start).hasMessageContaining("the export has changed");
    }

    /** A disk that has failed over to a secondary finds the memory of an earlier leaf. */
    @Test
    void whatAnotherDriverHasKeptIsNotTakenForWrites() throws DiskException {
        Rig rig = new Rig(new ModelServer(new Random(1)), TIMEOUT);
        rig.kept.fill((byte) 0x55);
        rig.start();
        assertThat(rig.attempt(DiskClient.writing(0, DiskClient.filled(SECTOR, 9))))
                .isZero();
        rig.server.restart(0);
        rig.start();
        assertThat(rig.flush()).isZero();
        assertThat(rig.server.durable[0]).isEqualTo((byte) 9);
    }

    @Test
    void aWriteWaitsForAnOlderOneThatASilentConnectionMayStillDeliver() throws DiskException {
        Rig rig = new Rig(new ModelServer(new Random(1)), TIMEOUT);
        rig.server.stall(25_000);
        assertThat(rig.attempt(DiskClient.writing(0, DiskClient.filled(SECTOR, 1))))
                .isZero();
        assertThat(rig.attempt(DiskClient.writing(SECTOR, DiskClient.filled(SECTOR, 2))))
                .isZero();
        assertThat(rig.server.now).isBetween(10_000L, 11_000L);
        assertThat(rig.attempt(DiskClient.writing(0, DiskClient.filled(SECTOR, 3))))
                .isZero();
        assertThat(rig.server.now).isGreaterThan(25_000);
        assertThat(rig.flush()).isZero();
        assertThat(rig.server.durable[0]).isEqualTo((byte) 3);
    }
}
