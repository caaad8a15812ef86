package io.tapdisk.internal.vhost;

import static io.tapdisk.internal.vhost.Vmm.longs;
import static io.tapdisk.internal.vhost.Vmm.pair;
import static io.tapdisk.testing.DiskClient.filled;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.vhost.Ring.Buffer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Guests and VMMs that break the rules. An exception on the disk's thread would end it, and so fail the test. */
class UntrustedGuestTest {
    private static final long WILD = 0x7fff_0000_0000L;

    @RegisterExtension
    final Bench bench = new Bench();

    @Test
    void aBadRequestFailsAloneAndNeverReachesTheImage() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        Buffer sector = ring.out(filled(512, 1));
        long end = Bench.DISK_BYTES / 512;
        for (long wrong : List.of(end, -1L, 1L << 55, Long.MIN_VALUE, Long.MAX_VALUE)) {
            assertThat(ring.run(Ring.OUT, wrong, sector)).isEqualTo(1);
            assertThat(ring.run(Ring.IN, wrong, ring.in(512))).isEqualTo(1);
            assertThat(ring.run(Ring.WRITE_ZEROES, 0, ring.out(Ring.range(wrong, 1, 0))))
                    .isEqualTo(1);
        }
        assertThat(List.of(
                        ring.run(Ring.OUT, end - 1, sector, sector),
                        ring.run(Ring.OUT, 0, ring.out(new byte[511])),
                        ring.run(Ring.OUT, 0, sector, new Buffer(WILD, 512, 0)),
                        ring.run(Ring.OUT, 0, new Buffer(Bench.RAM_START, (32 << 20) + 512, 0)),
                        ring.run(Ring.OUT, 0, new Buffer(Bench.RAM_START, -512, 0), sector, sector),
                        ring.run(Ring.OUT, 0, ring.in(512)),
                        ring.run(Ring.IN, 0, sector),
                        ring.run(Ring.DISCARD, 0, ring.out(new byte[15])),
                        ring.run(Ring.DISCARD, 0, ring.out(Ring.range(0, -1, 0)))))
                .containsOnly(1);
        assertThat(List.of(
                        ring.run(99, 0),
                        ring.run(Ring.DISCARD, 0, ring.out(Ring.range(0, 1, 1))),
                        ring.run(Ring.WRITE_ZEROES, 0, ring.out(Ring.range(0, 1, 2))),
                        ring.run(Ring.WRITE_ZEROES, 0, ring.out(new byte[32]))))
                .containsOnly(2);
        assertThat(bench.driver.log).isEmpty();
        assertThat(ring.run(Ring.IN, 0, new Buffer(WILD, 512, Ring.WRITE))).isEqualTo(1);
        assertThat(ring.run(Ring.OUT, 0, sector)).isZero();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "loop",
                "head",
                "next",
                "index",
                "no status",
                "wild status",
                "order",
                "wrap",
                "nested",
                "wild table",
                "odd table",
                "empty table"
            })
    void aBrokenRingStopsAloneUntilItIsReset(String fault) throws IOException {
        Ring other = bench.boot(Vmm.PLAIN);
        Ring ring = bench.vmm.start(1, bench.newRing(), 0);
        Buffer header = ring.out(Ring.header(Ring.FLUSH, 0));
        Buffer table = ring.indirect(List.of(header, ring.in(1)));
        int head = ring.chain(
                switch (fault) {
                    case "no status" -> List.of(header);
                    case "wild status" -> List.of(header, new Buffer(WILD, 1, Ring.WRITE));
                    case "order" -> List.of(ring.in(1), header);
                    case "wrap" -> List.of(header, new Buffer(-1, 512, 0), ring.in(1));
                    case "nested" -> List.of(ring.indirect(List.of(table)));
                    case "wild table" -> List.of(new Buffer(table.address(), 1 << 30, Ring.INDIRECT));
                    case "odd table" -> List.of(new Buffer(table.address(), 33, Ring.INDIRECT));
                    case "empty table" -> List.of(new Buffer(table.address(), 0, Ring.INDIRECT));
                    default -> List.of(header, ring.in(1));
                });
        if (fault.equals("loop") || fault.equals("next")) {
            Ring.describe(ring.table, head, header.address(), 16, Ring.NEXT, fault.equals("loop") ? head : ring.size);
        }
        if (fault.equals("index")) {
            Memory.putShort(ring.available + 2, ring.size + 1);
            Ring.add(ring.kick, 1);
        } else {
            ring.offer(fault.equals("head") ? ring.size : head, false);
        }
        Vmm.await("the error", () -> Ring.drain(ring.error) > 0);
        assertThat(bench.driver.log).isEmpty();
        assertThat(ring.usedIndex()).isZero();
        assertThat(other.run(Ring.FLUSH, 0)).isZero();
        assertThat(bench.vmm.ask(11, longs(1))).isEqualTo(pair(1, 0));
        assertThat(bench.vmm.start(1, bench.newRing(), 0).run(Ring.FLUSH, 0)).isZero();
    }

    /** Each of its slots names the same request. */
    private Ring startRingOfOneRequest(Vmm vmm, Ram ram) {
        Ring ring = bench.own(new Ring(ram, 128));
        ring.chain(List.of(ring.out(Ring.header(Ring.IN, Bench.QUIET_SECTOR)), ring.in(4096), ring.in(1)));
        return vmm.start(1, ring, 0);
    }

    private static CompletableFuture<Boolean> flood(Ring ring, AtomicBoolean enough) {
        return Steps.onNewThread(() -> {
            while (!enough.get()) {
                Memory.putShort(ring.available + 2, ring.usedIndex() + ring.size);
                Ring.add(ring.kick, 1);
            }
            return true;
        });
    }

    @Test
    void aFloodKeepsOutNeitherOtherRingsNorMessagesNorControl() throws IOException {
        Ring honest = bench.boot(Vmm.PLAIN);
        Ring flooded = startRingOfOneRequest(bench.vmm, bench.ram);
        AtomicBoolean enough = new AtomicBoolean();
        CompletableFuture<Boolean> flood = flood(flooded, enough);
        try {
            Vmm.await("the flood", () -> flooded.usedIndex() > 1000);
            assertThat(honest.run(Ring.FLUSH, 0)).isZero();
            bench.disk.pause();
            bench.disk.resume(bench.disk.disk().name());
            assertThat(bench.vmm.ask(11, longs(1))).isEqualTo(pair(1, flooded.usedIndex()));
        } finally {
            enough.set(true);
            flood.join();
        }
    }

    @Test
    void onlySoManyRequestsAreTakenFromRingsThatAreFull() throws IOException {
        bench.boot(Vmm.PLAIN);
        Ring ring = bench.vmm.start(1, bench.own(new Ring(bench.ram, 32768)), 0);
        bench.holdWrites(true);
        ring.start(Ring.OUT, 0, ring.out(new byte[512]));
        Memory.putShort(ring.available + 2, 32768);
        Ring.add(ring.kick, 1);
        bench.awaitHeld(256);
        bench.settle();
        assertThat(bench.disk.disk().activity().outstanding().get()).isEqualTo(256);
        bench.holdWrites(false);
    }

    @Test
    void aStalledGuestAndAHalfSentMessageHoldNothingUp() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        int full = (int) Syscall.EVENTFD2.call(0, 0);
        bench.vmm.received.add(full);
        Ring.add(full, -2);
        bench.vmm.tell(13, longs(0), full);
        byte[] message = Vmm.encode(2, 9, longs(Vmm.PLAIN));
        for (byte next : message) {
            assertThat(ring.run(Ring.FLUSH, 0)).isZero();
            UnixSockets.send(bench.vmm.socket, new byte[] {next});
        }
        assertThat(bench.vmm.reply(2).getLong()).isZero();
        UnixSockets.send(bench.vmm.socket, Arrays.copyOf(message, 15));
        bench.attachment.detach();
        bench.vmm.awaitHangUp();
    }

    @Test
    void aFullCallEventFdThatIsMadeBlockingAgainHoldsNothingUp() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        bench.settle();
        Ring.drain(ring.call);
        Ring.add(ring.call, -2);
        Descriptors.setFlags(ring.call, 0);
        try {
            assertThat(List.of(ring.run(Ring.FLUSH, 0), ring.run(Ring.FLUSH, 0)))
                    .containsOnly(0);
        } finally {
            Ring.drain(ring.call);
        }
    }

    @Test
    void aVmmThatReadsNoRepliesIsCutOff() throws IOException {
        bench.boot(Vmm.PLAIN);
        Vmm.await("to be cut off", () -> {
            long result = UnixSockets.send(bench.vmm.socket, Vmm.encode(1, 1, longs()));
            return result < 0 && result != -Errno.EAGAIN;
        });
        assertThat(bench.boot(Vmm.PLAIN).run(Ring.FLUSH, 0)).isZero();
    }

    @Test
    void aBadMessageIsRefusedOrEndsItsConnection() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        Vmm vmm = bench.vmm;
        int file = bench.ram.fd;
        assertThat(List.of(
                        vmm.ask(2, longs(Vmm.PLAIN | 1L << 26)),
                        vmm.ask(6, longs(4096, 0), file),
                        vmm.ask(8, longs(pair(1, 100))),
                        vmm.ask(8, longs(pair(256, 128))),
                        vmm.ask(8, new byte[3]),
                        vmm.ask(12, longs(1), ring.kick),
                        vmm.ask(12, longs(0x101)),
                        vmm.ask(13, longs(1), file),
                        vmm.ask(37, longs(0, 0, 4096, 0, 0)),
                        vmm.ask(37, longs(0, 0, bench.ram.bytes + 1L, 0, 0), file),
                        vmm.ask(37, longs(0, 0, 4096, 0, -4096), file),
                        vmm.ask(37, longs(0, -1, 4096, 0, 0), file),
                        vmm.ask(38, longs(0, 0, 4096, 0, 0))))
                .containsOnly(1L);
        assertThat(ring.run(Ring.FLUSH, 0)).isZero();
        assertThat(vmm.ask(32, longs(4096, 0, 0), file)).isEqualTo(1);
        vmm.hangUp();
        for (byte[] message : List.of(
                Vmm.encode(1, 2, longs()),
                Vmm.encode(1, 1, new byte[4097]),
                Vmm.encode(99, 1, longs()),
                Vmm.encode(11, 9, longs(256)))) {
            Vmm next = bench.connect();
            UnixSockets.send(next.socket, message);
            next.awaitHangUp();
        }
        Vmm generous = bench.connect();
        generous.send(3, longs(), IntStream.generate(() -> file).limit(33).toArray());
        generous.awaitHangUp();
    }

    /** The rounds go on into compiled code, where the JVM reports a fault late. Nothing may be left of them. */
    @ParameterizedTest
    @ValueSource(strings = {"rings", "data", "log"})
    void aTruncatedFileCostsOnlyItsConnection(String victim) throws IOException {
        bench.serve(false);
        for (int round = 0; round < 8; round++) {
            try (Ram rings = new Ram(0, 1 << 20);
                    Ram data = new Ram(1 << 20, 1 << 20);
                    Ring ring = new Ring(rings, 1024);
                    Vmm vmm = new Vmm(bench.attachment.node()).negotiate(Vmm.PLAIN, rings)) {
                vmm.tell(37, Vmm.region(data), data.fd);
                int log = vmm.newInflightFile(1024);
                vmm.useInflightFile(log, 1024);
                vmm.start(0, ring, 0);
                int read = ring.chain(List.of(
                        ring.out(Ring.header(Ring.IN, Bench.QUIET_SECTOR)),
                        new Buffer(data.guestAddress, 4096, Ring.WRITE),
                        ring.in(1)));
                int write = ring.chain(List.of(
                        ring.out(Ring.header(Ring.OUT, 0)), new Buffer(data.guestAddress, 4096, 0), ring.in(1)));
                for (int count = 0; count < 10_000; count++) {
                    Vmm.await("room", () -> ring.unanswered() < 1000);
                    ring.offer(count % 16 == 0 ? write : read, false);
                }
                ring.awaitAll();
                vmm.tell(18, longs(pair(0, 0)));
                bench.driver.log.clear();
                ring.offer(round % 2 == 0 ? write : read, false);
                Syscall.FTRUNCATE.call(victim.equals("rings") ? rings.fd : victim.equals("data") ? data.fd : log, 0);
                vmm.send(18, longs(pair(0, 1)));
                vmm.awaitHangUp();
                assertThat(bench.driver.log).isEmpty();
            }
        }
        assertThat(bench.boot(Vmm.PLAIN).run(Ring.FLUSH, 0)).isZero();
        assertThat(Files.readString(Path.of("/proc/self/maps"))).doesNotContain("tapdisk-inflight");
    }
}
