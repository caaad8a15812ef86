package io.tapdisk.internal.vhost;

import static io.tapdisk.internal.vhost.Vmm.longs;
import static io.tapdisk.internal.vhost.Vmm.pair;
import static io.tapdisk.testing.DiskClient.filled;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.sun.management.ThreadMXBean;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.vhost.Ring.Buffer;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A well-behaved VMM and guest. */
class VhostUserTest {
    @RegisterExtension
    final Bench bench = new Bench();

    @Test
    void requestsOfAnyLayoutOnSeveralRingsReachTheDiskWhole() throws IOException {
        List<Ring> rings = List.of(
                bench.boot(Vmm.PLAIN),
                bench.vmm.start(1, bench.newRing(), 0),
                bench.vmm.start(255, bench.newRing(), 0));
        Random random = new Random(1);
        for (int round = 0; round < 60; round++) {
            Ring ring = rings.get(round % 3);
            byte[] data = new byte[512 * random.nextInt(1, 40)];
            random.nextBytes(data);
            byte[] request = ByteBuffer.allocate(16 + data.length)
                    .put(Ring.header(Ring.OUT, round))
                    .put(data)
                    .array();
            List<Buffer> buffers = split(ring.out(request), random);
            Buffer status = ring.in(1);
            buffers.add(status);
            ring.offer(
                    ring.chain(round % 2 == 0 ? buffers : List.of(buffers.removeFirst(), ring.indirect(buffers))),
                    false);
            ring.awaitAll();
            assertThat(ring.statusIn(status)).isZero();
            assertThat(bench.driver.log.getLast()).isEqualTo("WRITE " + 512 * round + "+" + data.length);

            Buffer reply = ring.in(data.length + 1);
            buffers = split(reply, random);
            buffers.addFirst(ring.out(Ring.header(Ring.IN, round)));
            ring.offer(ring.chain(List.of(ring.indirect(buffers))), false);
            ring.awaitAll();
            assertThat(bench.ram.get(reply.address(), reply.length())).isEqualTo(Arrays.copyOf(data, data.length + 1));
        }
    }

    private static List<Buffer> split(Buffer whole, Random random) {
        List<Buffer> parts = new ArrayList<>();
        for (int done = 0; done < whole.length(); done += parts.getLast().length()) {
            int length = Math.min(whole.length() - done, random.nextInt(random.nextBoolean() ? 12 : 4000));
            parts.add(new Buffer(whole.address() + done, length, whole.flags()));
        }
        return parts;
    }

    @Test
    void theLongestRequestsWaitForEachOthersBuffers() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        Buffer longest = ring.out(filled(32 << 20, 7));
        bench.holdWrites(true);
        List<Buffer> statuses =
                Stream.generate(() -> ring.start(Ring.OUT, 0, longest)).limit(3).toList();
        bench.awaitHeld(2);
        bench.holdWrites(false);
        bench.release(0);
        bench.release(0);
        ring.awaitAll();
        assertThat(statuses).allMatch(status -> ring.statusIn(status) == 0);
        assertThat(ring.read(65535, 1024)).startsWith(7).endsWith(0);
    }

    @Test
    void aWriteIsWhatTheGuestHadWhenItWasTaken() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        Buffer data = ring.out(filled(512, 1));
        bench.holdWrites(true);
        ring.start(Ring.OUT, 0, data);
        bench.awaitHeld(1);
        bench.ram.put(data.address(), filled(512, 2));
        bench.release(0);
        assertThat(ring.read(0, 512)).isEqualTo(filled(512, 1));
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aDriverThatDoesNotTakeFlushGetsWriteThrough(boolean takesFlush) throws IOException {
        Ring ring = bench.boot(takesFlush ? Vmm.PLAIN : Vmm.PLAIN & ~Vmm.FLUSH);
        assertThat(ring.run(Ring.OUT, 1, ring.out(new byte[512]))).isZero();
        assertThat(bench.driver.log.contains("FLUSH 0+0")).isEqualTo(!takesFlush);
        bench.driver.log.clear();
        assertThat(ring.run(Ring.FLUSH, 0)).isZero();
        assertThat(bench.driver.log).containsExactly("FLUSH 0+0");
    }

    @Test
    void zeroesDiscardsAndTellsItsName() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        assertThat(ring.run(Ring.OUT, 0, ring.out(filled(2048, 9)))).isZero();
        assertThat(ring.run(Ring.WRITE_ZEROES, 0, ring.out(Ring.range(1, 2, 1))))
                .isZero();
        assertThat(ring.read(0, 2048))
                .isEqualTo(ByteBuffer.allocate(2048)
                        .put(filled(512, 9))
                        .put(1536, filled(512, 9))
                        .array());
        assertThat(ring.run(Ring.DISCARD, 0, ring.out(Ring.range(8, 24, 0)))).isZero();
        assertThat(bench.disk.disk().activity().of(Request.Kind.DISCARD).bytes())
                .isEqualTo(24 * 512);
        Buffer id = ring.in(20);
        assertThat(ring.run(Ring.GET_ID, 0, id)).isZero();
        assertThat(bench.ram.get(id.address(), 20)).isEqualTo(Arrays.copyOf("data.sock".getBytes(US_ASCII), 20));
    }

    @Test
    void aReadOnlyDiskSaysSoAndRefusesChanges() throws IOException {
        bench.serve(true);
        Ring ring = bench.boot(Vmm.PLAIN);
        assertThat(bench.vmm.ask(1, longs()) & (1 << 5 | 1 << 13 | 1 << 14)).isEqualTo(1 << 5);
        assertThat(ring.run(Ring.OUT, 0, ring.out(filled(512, 1)))).isEqualTo(1);
        assertThat(ring.run(Ring.WRITE_ZEROES, 0, ring.out(Ring.range(0, 1, 0))))
                .isEqualTo(1);
        assertThat(ring.run(Ring.DISCARD, 0, ring.out(Ring.range(0, 1, 0)))).isEqualTo(1);
        assertThat(bench.driver.log).isEmpty();
    }

    @Test
    void theConfigurationIsWhereQemuAndCloudHypervisorLookAndCannotBeWritten() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        ByteBuffer configuration = bench.vmm.configuration(0, 60);
        assertThat(configuration.getLong(0)).isEqualTo(Bench.DISK_BYTES / 512);
        assertThat((long) configuration.getInt(8) * configuration.getInt(12)).isBetween(1L << 20, 32L << 20);
        assertThat(configuration.getInt(20)).isEqualTo(512);
        assertThat(bench.vmm.configuration(0x100, 60)).isEqualTo(configuration);
        assertThat(bench.vmm.configuration(250, 60).remaining()).isZero();
        assertThat(bench.vmm.ask(25, Message.buffer(13).putInt(32).putInt(1).array()))
                .isNotZero();
        assertThat(ring.run(Ring.FLUSH, 0)).isZero();
    }

    @Test
    void aNewSizeIsAnnouncedOrElseRefused(@TempDir Path folder) throws IOException {
        bench.boot(Vmm.PLAIN);
        assertThatThrownBy(bench.attachment::requireGrowable).hasMessageContaining("cannot be told");
        int listener = UnixSockets.listen(folder.resolve("channel"));
        int theirs = UnixSockets.connect(folder.resolve("channel"));
        int ours = UnixSockets.accept(listener);
        bench.vmm.received.addAll(List.of(listener, theirs, ours));
        bench.vmm.tell(21, longs(), theirs);
        bench.attachment.requireGrowable();
        bench.attachment.grown(Bench.DISK_BYTES);
        assertThat(bench.vmm.read(ours, 12).array()).isEqualTo(Vmm.encode(2, 1, longs()));
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void theGuestIsInterruptedOnlyWhenItAsks(boolean eventIndex) throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN | (eventIndex ? Vmm.EVENT_IDX : 0));
        bench.settle();
        Ring.drain(ring.call);
        Memory.putShort(ring.available + 4 + 2L * ring.size, 2);
        List<Long> interrupts = new ArrayList<>();
        for (int index = 0; index < 4; index++) {
            Memory.putShort(ring.available, !eventIndex && index != 2 ? 1 : 0);
            ring.run(Ring.FLUSH, 0);
            bench.settle();
            interrupts.add(Ring.drain(ring.call));
        }
        assertThat(interrupts).containsExactly(0L, 0L, 1L, 0L);
    }

    @Test
    void indexesWrapAndARequestAllocatesNothing() throws IOException {
        bench.serve(false);
        Vmm vmm = bench.connect().negotiate(Vmm.PLAIN | Vmm.EVENT_IDX, bench.ram);
        vmm.useInflightFile(vmm.newInflightFile(128), 128);
        Ring ring = vmm.start(0, bench.newRing(), 0);
        int head = ring.chain(List.of(
                ring.indirect(List.of(ring.out(Ring.header(Ring.IN, Bench.QUIET_SECTOR)), ring.in(4096), ring.in(1)))));
        ThreadMXBean threads = ManagementFactory.getPlatformMXBean(ThreadMXBean.class);
        int requests = 70_000;
        long bytes = Long.MAX_VALUE;
        for (int run = 0; run < 30 && bytes >= requests; run++) {
            long before = bench.disk.call(_ -> threads.getCurrentThreadAllocatedBytes());
            for (int count = 0; count < requests; count++) {
                Vmm.await("room", () -> ring.unanswered() < 100);
                ring.offer(head, true);
            }
            ring.awaitAll();
            bytes = bench.disk.call(_ -> threads.getCurrentThreadAllocatedBytes()) - before;
        }
        assertThat(bytes).as("bytes allocated for %d requests", requests).isLessThan(requests);
    }

    @Test
    void memoryComesAndGoesWhileTheRingRuns() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        Ram added = bench.own(new Ram(Bench.RAM_START + bench.ram.bytes, 4096));
        Buffer spanning = new Buffer(added.guestAddress - 100, 512, 0);
        bench.ram.put(spanning.address(), filled(100, 5));
        added.store(filled(412, 5));
        assertThat(ring.run(Ring.OUT, 0, spanning)).isEqualTo(1);
        bench.vmm.tell(37, Vmm.region(added), added.fd);
        assertThat(ring.run(Ring.OUT, 0, spanning)).isZero();
        assertThat(ring.read(0, 512)).isEqualTo(filled(512, 5));
        bench.vmm.tell(38, Vmm.region(added));
        assertThat(ring.run(Ring.OUT, 0, spanning)).isEqualTo(1);

        bench.holdWrites(true);
        Buffer status = ring.start(Ring.OUT, 0, ring.out(filled(512, 6)));
        bench.awaitHeld(1);
        bench.vmm.tell(38, Vmm.region(bench.ram));
        bench.release(0);
        bench.settle();
        assertThat(ring.unanswered()).isEqualTo(1);
        bench.vmm.tell(37, Vmm.region(bench.ram), bench.ram.fd);
        ring.awaitAll();
        assertThat(ring.statusIn(status)).isZero();
    }

    @Test
    void aRequestMadeWhileItsRegionIsReplacedWaitsForIt() throws IOException {
        bench.boot(Vmm.PLAIN);
        Ram other = bench.own(new Ram(0, 4096));
        bench.vmm.tell(37, Vmm.region(other), other.fd);
        // A try counts only if this machine ran it as fast as a VMM must.
        for (int attempt = 0; attempt < 200; attempt++) {
            Ring ring = bench.vmm.start(0, bench.newRing(), 0);
            Buffer status = new Buffer(other.store(filled(1, Ring.UNANSWERED)), 1, Ring.WRITE);
            long start = System.nanoTime();
            bench.vmm.tell(38, Vmm.region(other));
            ring.offer(ring.chain(List.of(ring.out(Ring.header(Ring.FLUSH, 0)), status)), false);
            bench.settle();
            bench.vmm.tell(37, Vmm.region(other), other.fd);
            if (System.nanoTime() - start < TimeUnit.MILLISECONDS.toNanos(Device.SETTLING_MILLIS)) {
                assertThat(Ring.drain(ring.error)).isZero();
                ring.awaitAll();
                assertThat(other.get(status.address(), 1)).containsExactly(0);
                return;
            }
        }
        throw new AssertionError("no try was fast enough");
    }

    @Test
    void aVmmThatDiedWhileItsStopWaitedDoesNotKeepItsSuccessorOut() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        bench.disk.pause();
        ring.start(Ring.OUT, 0, ring.out(filled(512, 1)));
        bench.settle();
        bench.vmm.send(11, longs(0));
        bench.settle();
        bench.vmm.hangUp();
        Vmm next = bench.connect();
        next.send(17, longs());
        bench.settle();
        CompletableFuture<Boolean> pastRefusal = new CompletableFuture<>();
        bench.disk.run(
                disk -> disk.loop().timer(() -> pastRefusal.complete(true)).start(Server.NEWCOMER_MILLIS + 50));
        pastRefusal.join();
        bench.disk.resume(bench.disk.disk().name());
        assertThat(next.reply(17).getLong()).isEqualTo(256);
    }

    /** QEMU stops a ring with request 11, and Cloud Hypervisor with 18. */
    @ParameterizedTest
    @CsvSource({"11, 1", "18, 0"})
    void aRingStopsOnlyOnceItsRequestsHaveEndedAndTheGuestCanThenReboot(int request, int expected) throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        bench.holdWrites(true);
        ring.start(Ring.OUT, 0, ring.out(filled(512, 3)));
        bench.awaitHeld(1);
        bench.vmm.send(request, longs(0));
        bench.settle();
        ring.start(Ring.FLUSH, 0);
        bench.settle();
        assertThat(bench.vmm.hasHeardNothing()).isTrue();
        bench.release(0);
        assertThat(bench.vmm.reply(request).getLong()).isEqualTo(pair(0, expected));
        assertThat(ring.usedIndex()).isEqualTo(1);
        assertThat(bench.vmm.start(0, bench.newRing(), 0).read(0, 512)).isEqualTo(filled(512, 3));
        assertThat(ring.usedIndex()).isEqualTo(1);
    }

    @Test
    void aSecondVmmIsTurnedAwayAndASuccessorWaitsForTheLastOnesWrites() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        bench.connect().awaitHangUp();
        bench.holdWrites(true);
        Buffer status = ring.start(Ring.OUT, 0, ring.out(filled(512, 3)));
        bench.awaitHeld(1);
        bench.vmm.hangUp();
        Vmm next = bench.connect();
        next.send(17, longs());
        bench.settle();
        assertThat(next.hasHeardNothing()).isTrue();
        bench.release(0);
        assertThat(next.reply(17).getLong()).isEqualTo(256);
        assertThat(ring.statusIn(status))
                .as("the memory of a VMM that has gone")
                .isEqualTo(Ring.UNANSWERED);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void afterAReconnectionExactlyTheUnansweredRequestsAreRepeated(boolean diedWhilePublishing) throws IOException {
        bench.serve(false);
        Vmm first = bench.connect().negotiate(Vmm.PLAIN, bench.ram);
        int file = first.newInflightFile(128);
        first.useInflightFile(file, 128);
        Ring ring = first.start(0, bench.newRing(), 0);
        bench.holdWrites(true);
        for (int sector = 0; sector < 4; sector++) {
            ring.start(Ring.OUT, sector, ring.out(filled(512, 1)));
        }
        bench.awaitHeld(4);
        bench.release(2);
        Vmm.await("an answer", () -> ring.usedIndex() == 1);
        first.hangUp();
        bench.settle();
        for (int count = 0; count < 3; count++) {
            bench.release(0);
        }
        bench.holdWrites(false);
        if (diedWhilePublishing) {
            try (Mapping log = Mapping.shared(file, 0, 4096, "log")) {
                Memory.putByte(log.address() + 16 + 16L * ring.usedHead(0), 1);
                Memory.putShort(log.address() + 14, 0);
            }
        }
        ring.start(Ring.OUT, 4, ring.out(filled(512, 1)));
        Ring.drain(ring.kick);
        bench.driver.log.clear();

        Vmm second = bench.connect().negotiate(Vmm.PLAIN, bench.ram);
        second.useInflightFile(file, 128);
        second.start(0, ring, ring.usedIndex()).awaitAll();
        assertThat(bench.driver.log)
                .containsExactly("WRITE 0+512", "WRITE 512+512", "WRITE 1536+512", "WRITE 2048+512");
        assertThat(IntStream.range(0, 5).map(ring::usedHead)).containsExactly(6, 0, 3, 9, 12);
    }

    @Test
    void requestsWaitOutAPauseAndDetachingAnswersThoseInHand() throws IOException {
        Ring ring = bench.boot(Vmm.PLAIN);
        bench.disk.pause();
        Buffer status = ring.start(Ring.OUT, 0, ring.out(filled(512, 1)));
        bench.holdWrites(true);
        bench.settle();
        assertThat(ring.unanswered()).isEqualTo(1);
        bench.disk.resume(bench.disk.disk().name());
        bench.awaitHeld(1);
        CompletableFuture<Boolean> detached = Steps.onNewThread(() -> {
            bench.attachment.detach();
            return true;
        });
        Vmm.await("the socket to go", () -> !Files.exists(bench.attachment.node()));
        bench.settle();
        assertThat(detached).isNotDone();
        bench.release(0);
        Steps.await(detached);
        assertThat(ring.statusIn(status)).isZero();
        bench.vmm.awaitHangUp();
    }
}
