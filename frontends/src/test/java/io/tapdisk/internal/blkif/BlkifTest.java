package io.tapdisk.internal.blkif;

import static io.tapdisk.internal.blkif.SimulatedGuest.BARRIER;
import static io.tapdisk.internal.blkif.SimulatedGuest.DISCARD;
import static io.tapdisk.internal.blkif.SimulatedGuest.FLUSH;
import static io.tapdisk.internal.blkif.SimulatedGuest.LIST;
import static io.tapdisk.internal.blkif.SimulatedGuest.READ;
import static io.tapdisk.internal.blkif.SimulatedGuest.REVOKED;
import static io.tapdisk.internal.blkif.SimulatedGuest.WRITE;
import static io.tapdisk.testing.DiskClient.filled;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.blkif.SimulatedGuest.Response;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.HeapDriver;
import java.lang.foreign.MemorySegment;
import java.lang.management.ManagementFactory;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class BlkifTest {
    private static final int SECTORS = 8192;

    private final SlowDriver driver = new SlowDriver();
    private Host host;

    @BeforeEach
    void openDisk() throws DiskException {
        host = new Host(driver);
    }

    @AfterEach
    void leavesNothingBehind() throws DiskException {
        driver.letGo();
        host.end();
    }

    @ParameterizedTest
    @CsvSource({"0,false", "0,true", "1,true", "2,false", "3,true", "4,false", "4,true"})
    void aFullRingOfEachSizeAndAbiIsServedAcrossTheWrapOfItsIndexes(int order, boolean is32Bit) {
        SimulatedGuest guest = host.connect(order, is32Bit, Host.WRITABLE, -5);
        for (int page = 0; page < SimulatedGuest.PAGES; page++) {
            guest.fill(page, page);
        }
        for (int index = 0; index < guest.slots; index++) {
            guest.direct(WRITE, Long.MIN_VALUE + index, 8L * index, index % SimulatedGuest.PAGES, 1);
        }
        assertThat(guest.exchange())
                .containsExactlyInAnyOrderElementsOf(IntStream.range(0, guest.slots)
                        .mapToObj(index -> new Response(Long.MIN_VALUE + index, WRITE, 0))
                        .toList());
        assertThat(guest.eventsReceived).as("one event for the batch").isOne();
        for (int index = 0; index < guest.slots; index++) {
            assertThat(host.client.read(4096L * index, 4096)).isEqualTo(filled(4096, index));
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void partsOfPagesAreGatheredAndScattered(boolean is32Bit) {
        SimulatedGuest guest = host.connect(0, is32Bit, Host.WRITABLE, 0);
        Memory.view(guest.page(3) + 1024, 512).fill((byte) 1);
        Memory.view(guest.page(1) + 3072, 1024).fill((byte) 2);
        long list = guest.direct(WRITE, 1, SECTORS - 3, 0, 2);
        SimulatedGuest.segment(list, 0, 3, 2, 2);
        SimulatedGuest.segment(list, 1, 1, 6, 7);
        assertThat(guest.status()).isZero();

        guest.fill(9, 9);
        SimulatedGuest.segment(guest.direct(READ, 1, SECTORS - 3, 9, 1), 0, 9, 1, 3);
        assertThat(guest.status()).isZero();
        byte[] expected = filled(4096, 9);
        Arrays.fill(expected, 512, 1024, (byte) 1);
        Arrays.fill(expected, 1024, 2048, (byte) 2);
        assertThat(guest.bytes(9, 4096)).isEqualTo(expected);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void anIndirectRequestCarriesAMebibyteAndIsAnsweredWithItsRealOperation(boolean is32Bit) {
        SimulatedGuest guest = host.connect(0, is32Bit, Host.WRITABLE, 0);
        byte[] data = new byte[1 << 20];
        new Random(1).nextBytes(data);
        Memory.view(guest.page(0), data.length).copyFrom(MemorySegment.ofArray(data));
        guest.indirect(WRITE, 5, 1, 256, LIST);
        assertThat(guest.exchange()).containsExactly(new Response(5, WRITE, 0));
        assertThat(host.client.read(512, data.length)).isEqualTo(data);

        Memory.zero(guest.page(0), data.length);
        guest.indirect(READ, 6, 1, 256, LIST);
        assertThat(guest.exchange()).containsExactly(new Response(6, READ, 0));
        assertThat(guest.bytes(0, data.length)).isEqualTo(data);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void flushesAndDiscardsReachTheDisk(boolean is32Bit) {
        SimulatedGuest guest = host.connect(0, is32Bit, Host.WRITABLE, 0);
        guest.direct(FLUSH, 1, -1, 0, 0);
        assertThat(guest.exchange()).containsExactly(new Response(1, FLUSH, 0));
        guest.discard(2, 16, SECTORS - 16);
        assertThat(guest.exchange()).containsExactly(new Response(2, DISCARD, 0));
        guest.direct(FLUSH, 3, 8, 0, 1);
        assertThat(guest.exchange()).containsExactly(new Response(3, FLUSH, 0));
        assertThat(driver.log)
                .containsExactly("FLUSH 0+0", "DISCARD 8192+4186112", "FLUSH 0+0", "WRITE 4096+4096", "FLUSH 0+0");
    }

    @Test
    void aGuestThatMayNotKnowOfFlushesGetsOneWithEachWrite() {
        SimulatedGuest guest = host.connect(0, false, new RingTerms(false, false, true), 0);
        guest.direct(WRITE, 1, 0, 0, 1);
        assertThat(guest.status()).isZero();
        guest.discard(2, 0, 8);
        assertThat(guest.status()).isEqualTo(-2);
        assertThat(driver.log).containsExactly("WRITE 0+4096", "FLUSH 0+0");
    }

    @Test
    void aBarrierWaitsForEarlierWritesAndHoldsBackLaterOnes() {
        SimulatedGuest guest = host.connect();
        driver.holding = true;
        guest.direct(WRITE, 1, 0, 0, 1);
        guest.direct(BARRIER, 2, 8, 0, 1);
        guest.direct(WRITE, 3, 16, 0, 1);
        guest.direct(BARRIER, 4, -1, 0, 0);
        assertThat(guest.exchange()).isEmpty();
        for (int step = 0; step < 6; step++) {
            assertThat(driver.held).as("in flight at step " + step).hasSize(1);
            driver.held.remove().run();
            host.settle();
        }
        assertThat(guest.responses()).extracting(Response::id).containsExactly(1L, 2L, 3L, 4L);
        assertThat(driver.log)
                .containsExactly(
                        "WRITE 0+4096", "FLUSH 0+0", "WRITE 4096+4096", "FLUSH 0+0", "WRITE 8192+4096", "FLUSH 0+0");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aMalformedRequestFailsAloneAndNothingOfItIsDone(boolean is32Bit) {
        SimulatedGuest guest = host.connect(0, is32Bit, Host.WRITABLE, 0);
        Map<String, Runnable> requests = Map.ofEntries(
                Map.entry("no segments", () -> guest.direct(WRITE, 1, 0, 0, 0)),
                Map.entry("12 segments", () -> guest.direct(WRITE, 1, 0, 0, 12)),
                Map.entry("a flush with 255", () -> guest.direct(FLUSH, 1, 0, 0, 255)),
                Map.entry(
                        "first after last", () -> SimulatedGuest.segment(guest.direct(WRITE, 1, 0, 0, 2), 1, 1, 5, 4)),
                Map.entry("past its page", () -> SimulatedGuest.segment(guest.direct(READ, 1, 0, 0, 2), 1, 1, 0, 8)),
                Map.entry("the sum past the end", () -> guest.direct(WRITE, 1, SECTORS - 15, 0, 2)),
                Map.entry("a barrier past the end", () -> guest.direct(BARRIER, 1, SECTORS, 0, 1)),
                Map.entry("a negative sector", () -> guest.direct(WRITE, 1, -8, 0, 2)),
                Map.entry("a sector that wraps as bytes", () -> guest.direct(WRITE, 1, 1L << 55, 0, 1)),
                Map.entry("a revoked page", () -> guest.direct(WRITE, 1, 0, REVOKED - 1, 2)),
                Map.entry("a long discard", () -> guest.discard(1, 1, SECTORS)),
                Map.entry("a discard that wraps", () -> guest.discard(1, 8, -8)),
                Map.entry("a discard that wraps as bytes", () -> guest.discard(1, 0, 1L << 55)),
                Map.entry("indirect without segments", () -> guest.indirect(WRITE, 1, 0, 0, LIST)),
                Map.entry("indirect over the limit", () -> guest.indirect(WRITE, 1, 0, 257, LIST)),
                Map.entry("an indirect flush", () -> guest.indirect(FLUSH, 1, 0, 1, LIST)),
                Map.entry("indirect twice", () -> guest.indirect(SimulatedGuest.INDIRECT, 1, 0, 1, LIST)),
                Map.entry("a revoked list", () -> guest.indirect(WRITE, 1, 0, 1, REVOKED)));
        requests.forEach((name, request) -> {
            request.run();
            assertThat(guest.status()).as(name).isEqualTo(-1);
        });
        for (int operation : new int[] {4, 7, 255}) {
            guest.direct(operation, 9, 0, 0, 1);
            assertThat(guest.exchange()).containsExactly(new Response(9, operation, -2));
        }
        assertThat(driver.log).isEmpty();

        guest.direct(READ, 1, 0, LIST, 1);
        guest.direct(READ, 1, SECTORS - 88, 0, 11);
        assertThat(guest.exchange()).containsExactly(new Response(1, READ, -1), new Response(1, READ, 0));
    }

    @Test
    void aReadOnlyRingCannotChangeAWritableDisk() {
        SimulatedGuest guest = host.connect(0, false, new RingTerms(true, true, false), 0);
        guest.direct(WRITE, 1, 0, 0, 1);
        guest.direct(BARRIER, 2, 0, 0, 1);
        guest.direct(FLUSH, 3, 0, 0, 1);
        guest.indirect(WRITE, 4, 0, 1, LIST);
        guest.discard(5, 0, 8);
        guest.direct(FLUSH, 6, 0, 0, 0);
        guest.direct(READ, 7, 0, 0, 1);
        assertThat(guest.exchange()).extracting(Response::status).containsExactly(-1, -1, -1, -1, -1, 0, 0);
        assertThat(driver.log).containsExactly("READ 0+4096");
    }

    @Test
    void whatTheGuestChangesAfterARequestWasTakenIsNotSeen() {
        SimulatedGuest guest = host.connect();
        guest.fill(0, 1);
        driver.holding = true;
        guest.indirect(WRITE, 5, 8, 1, LIST);
        guest.duringCopy = () -> Memory.view(guest.slot(0), guest.slotBytes).fill((byte) -1);
        guest.exchange();
        guest.fill(0, 2);
        guest.fill(LIST, -1);
        driver.letGo();
        assertThat(guest.exchange()).containsExactly(new Response(5, WRITE, 0));
        assertThat(host.client.read(4096, 4096)).isEqualTo(filled(4096, 1));
    }

    @Test
    void aFailedReadHandsOverNothingOfItsBuffer() {
        SimulatedGuest guest = host.connect();
        guest.fill(0, 1);
        guest.direct(WRITE, 1, 0, 0, 1);
        guest.exchange();
        driver.failsReads = true;
        guest.direct(READ, 2, 8, 1, 1);
        assertThat(guest.status()).isEqualTo(-1);
        assertThat(guest.bytes(1, 4096)).isEqualTo(filled(4096, 0));
        assertThat(guest.server.activity().diskErrors().get()).isOne();
    }

    @ParameterizedTest
    @ValueSource(ints = {32, -1, Integer.MIN_VALUE})
    void aProducerThatOverrunsOrGoesBackEndsOnlyThatRingAfterItsIo(int jump) {
        SimulatedGuest guest = host.connect();
        SimulatedGuest neighbour = host.connect();
        driver.holding = true;
        guest.direct(WRITE, 1, 0, 0, 1);
        guest.exchange();
        guest.produced += jump;
        guest.raiseEvent();
        guest.exchange();
        assertThat(guest.closed).isFalse();
        driver.letGo();
        host.settle();
        assertThat(guest.closed).isTrue();
        assertThat(driver.log).hasSize(1);

        neighbour.direct(READ, 1, 0, 0, 1);
        assertThat(neighbour.status()).isZero();
    }

    @Test
    void aRingThatIsRefilledAsFastAsItIsServedLetsTheLoopTurn() {
        SimulatedGuest flooder = host.connect();
        SimulatedGuest neighbour = host.connect();
        flooder.duringCopy = () -> {
            assertThat(flooder.produced)
                    .as("requests before the neighbour's was served")
                    .isLessThan(200);
            while (flooder.unanswered() < flooder.slots - 16) {
                flooder.direct(WRITE, 1, 0, 0, 1);
            }
            flooder.push();
        };
        flooder.duringCopy.run();
        for (int turn = 0; turn < 4; turn++) {
            host.disk().loop().turn();
            flooder.duringCopy.run();
        }
        neighbour.direct(READ, 2, 0, 0, 1);
        neighbour.push();
        host.disk().loop().turn();
        assertThat(neighbour.responses()).hasSize(1);
        assertThat(flooder.server.activity().responses().get()).isGreaterThan(flooder.slots);
        flooder.duringCopy = () -> {};
    }

    @Test
    void aRequestThatComesDuringAPassWithoutAnEventIsServed() {
        SimulatedGuest guest = host.connect();
        host.settle();
        guest.duringCopy = () -> {
            guest.duringCopy = () -> {};
            guest.direct(WRITE, 2, 8, 0, 1);
            guest.push();
        };
        guest.direct(WRITE, 1, 0, 0, 1);
        assertThat(guest.exchange()).hasSize(2);
        assertThat(guest.server.activity().eventsIn().get()).isOne();
    }

    @Test
    void eventsWithoutRequestsAreTakenSlowly() {
        SimulatedGuest guest = host.connect();
        for (int turn = 0; turn < 1000; turn++) {
            guest.raiseEvent();
            host.disk().loop().turn();
        }
        assertThat(guest.server.activity().eventsIn().get())
                .isLessThanOrEqualTo(17 + TimeUnit.NANOSECONDS.toMillis(host.nanoTime()) / 10);
        guest.direct(READ, 1, 0, 0, 1);
        assertThat(guest.status()).isZero();
    }

    @Test
    void dataInFlightIsBoundedAndTheRestWaitsInTheRing() {
        SimulatedGuest guest = host.connect(2, false, Host.WRITABLE, 0);
        driver.holding = true;
        for (int index = 0; index < 40; index++) {
            guest.indirect(READ, index, 0, 256, LIST);
        }
        assertThat(guest.exchange()).isEmpty();
        assertThat(driver.held).hasSize(16);
        driver.letGo();
        assertThat(guest.exchange()).hasSize(40).allMatch(response -> response.status() == 0);
    }

    @Test
    void aGuestThatTakesNoResponsesHoldsNothingAndGetsNoFurtherEvents() throws DiskException {
        SimulatedGuest guest = host.connect();
        for (int index = 0; index < guest.slots; index++) {
            guest.direct(WRITE, index, 0, 0, 1);
            guest.push();
            host.settle();
        }
        assertThat(guest.eventsReceived).isOne();
        host.client.pause();
        assertThat(host.disk().activity().outstanding().get()).isZero();
    }

    @Test
    void requestsWaitOutAPause() throws DiskException {
        SimulatedGuest guest = host.connect();
        host.client.pause();
        guest.direct(WRITE, 1, 0, 0, 1);
        assertThat(guest.exchange()).isEmpty();
        host.disk().resume(host.disk().name());
        assertThat(guest.status()).isZero();
    }

    @Test
    void leavingAPausedDiskFailsOnlyThatGuestsRequests() throws DiskException {
        SimulatedGuest leaving = host.connect();
        SimulatedGuest staying = host.connect(0, false, Host.READ_ONLY, 0);
        host.client.pause();
        leaving.direct(WRITE, 1, 0, 0, 1);
        leaving.direct(BARRIER, 2, 8, 0, 1);
        leaving.exchange();
        staying.direct(READ, 3, 0, 0, 1);
        staying.exchange();

        leaving.server.stop();
        assertThat(leaving.exchange())
                .containsExactlyInAnyOrder(new Response(1, WRITE, -1), new Response(2, BARRIER, -1));
        assertThat(leaving.closed).isTrue();
        host.disk().resume(host.disk().name());
        assertThat(staying.status()).isZero();
        assertThat(driver.log).noneMatch(logged -> logged.startsWith("WRITE"));
    }

    @Test
    void aReconnectComesAfterTheOldRingsWritesAndMayChangeSizeAndAbi() {
        SimulatedGuest firmware = host.connect(0, true, Host.WRITABLE, 0);
        firmware.fill(0, 1);
        driver.holding = true;
        firmware.direct(WRITE, 1, 0, 0, 1);
        firmware.exchange();
        firmware.server.stop();
        host.settle();
        assertThat(firmware.server.ended()).isNotDone();
        driver.letGo();
        assertThat(firmware.status()).isZero();
        assertThat(firmware.server.ended()).isDone();

        SimulatedGuest kernel = host.connect(3, false, Host.WRITABLE, 0);
        kernel.direct(READ, 1, 0, 0, 1);
        assertThat(kernel.status()).isZero();
        assertThat(kernel.bytes(0, 4096)).isEqualTo(filled(4096, 1));
    }

    @Test
    void nothingIsAllocatedForARequest() throws DiskException {
        Host quiet = new Host(new SilentDriver());
        SimulatedGuest guest = quiet.connect();
        var threads = (com.sun.management.ThreadMXBean) ManagementFactory.getThreadMXBean();
        long least = Long.MAX_VALUE;
        for (int round = 0; round < 50 && least > 0; round++) {
            long before = threads.getCurrentThreadAllocatedBytes();
            for (int batch = 0; batch < 200; batch++) {
                guest.direct(WRITE, 1, 0, 0, 2);
                guest.indirect(READ, 2, 64, 12, LIST);
                guest.direct(BARRIER, 3, 0, 0, 1);
                guest.discard(4, 0, 8);
                guest.push();
                quiet.settle();
            }
            least = Math.min(least, threads.getCurrentThreadAllocatedBytes() - before);
        }
        assertThat(quiet.disk().activity().of(Request.Kind.READ).bytes()).isPositive();
        assertThat(guest.unanswered()).isZero();
        assertThat(least).as("bytes for 800 requests").isZero();
        quiet.end();
    }

    private static final class SilentDriver extends HeapDriver {
        SilentDriver() {
            super(1 << 20);
        }

        @Override
        public void read(Request request) {
            request.complete();
        }

        @Override
        public void write(Request request) {
            request.complete();
        }

        @Override
        public void flush(Request request) {
            request.complete();
        }
    }

    /** Keeps requests in flight until it is told otherwise. */
    private static final class SlowDriver extends HeapDriver {
        final ArrayDeque<Runnable> held = new ArrayDeque<>();
        boolean holding;
        boolean failsReads;

        SlowDriver() {
            super(SECTORS * 512);
        }

        private void eventually(Runnable work) {
            if (holding) {
                held.add(work);
            } else {
                work.run();
            }
        }

        void letGo() {
            holding = false;
            while (!held.isEmpty()) {
                held.remove().run();
            }
        }

        @Override
        public void read(Request request) {
            eventually(failsReads ? () -> request.complete(Errno.EIO) : () -> super.read(request));
        }

        @Override
        public void write(Request request) {
            eventually(() -> super.write(request));
        }

        @Override
        public void flush(Request request) {
            eventually(() -> super.flush(request));
        }

        @Override
        public void discard(Request request) {
            note(request).complete();
        }
    }
}
