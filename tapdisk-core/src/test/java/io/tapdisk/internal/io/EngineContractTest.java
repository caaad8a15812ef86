package io.tapdisk.internal.io;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/** What every engine must do, on real files and sockets. */
@ParameterizedClass
@ValueSource(strings = {Engines.IO_URING, Engines.LIBAIO})
class EngineContractTest {
    private static final int PAGE = Memory.PAGE_BYTES;
    private static final int PAGES = 3000;

    @Parameter
    String name;

    @TempDir
    Path folder;

    private final Mapping memory = Mapping.anonymous((long) PAGES * PAGE);
    private IoEngine engine;
    private int file;
    private boolean direct;

    private static final class Probe extends Operation {
        Long outcome;

        @Override
        public void completed(long result) {
            assertThat(outcome).as("an earlier result").isNull();
            outcome = result;
        }
    }

    @BeforeEach
    void open() throws DiskException {
        engine = Needs.engine(name);
        file = Descriptors.open(folder.resolve("file"), Descriptors.O_RDWR | Descriptors.O_CREAT);
        direct = Descriptors.setFlags(file, Descriptors.O_DIRECT);
    }

    @AfterEach
    void close() {
        if (engine != null) {
            assertThat(engine.isIdle()).isTrue();
            engine.close();
            Descriptors.close(file);
        }
        memory.close();
    }

    private long page(int index) {
        return memory.address() + (long) index * PAGE;
    }

    private Probe start(Operation.Kind kind, int fd, long address, long length, long position) {
        Probe probe = new Probe();
        engine.submit(probe.prepare(kind, address, length, position).on(fd, direct && fd == file));
        assertThat(probe.outcome).as("a result from inside submit").isNull();
        return probe;
    }

    private long await(Probe probe) {
        while (probe.outcome == null) {
            engine.turn(IoEngine.FOREVER);
        }
        return probe.outcome;
    }

    private long run(Operation.Kind kind, long length, long position) {
        return await(start(kind, file, page(0), length, position));
    }

    @Test
    void carriesMoreTransfersThanTheKernelHasRoomFor() {
        IntStream.range(0, PAGES).forEach(index -> Memory.putInt(page(index), index + 1));
        assertThat(transferAll(Operation.Kind.WRITE)).containsOnly((long) PAGE);
        Memory.zero(page(0), (long) PAGES * PAGE);

        assertThat(transferAll(Operation.Kind.READ)).containsOnly((long) PAGE);

        assertThat(IntStream.range(0, PAGES)).allMatch(index -> Memory.getInt(page(index)) == index + 1);
    }

    private List<Long> transferAll(Operation.Kind kind) {
        List<Probe> probes = IntStream.range(0, PAGES)
                .mapToObj(index -> start(kind, file, page(index), PAGE, (long) index * PAGE))
                .toList();
        return probes.stream().map(this::await).toList();
    }

    @Test
    void readsComeBackShortAtTheEndOfTheFile() {
        assertThat(run(Operation.Kind.TRUNCATE, 0, PAGE)).isZero();
        assertThat(run(Operation.Kind.READ, 2 * PAGE, 0)).isEqualTo(PAGE);
        assertThat(run(Operation.Kind.READ, PAGE, PAGE)).isZero();
    }

    @Test
    void allocatesPunchesSeeksAndSyncs() throws IOException {
        assertThat(run(Operation.Kind.ALLOCATE, 3 * PAGE, 0)).isZero();
        assertThat(folder.resolve("file")).hasSize(3 * PAGE);
        Memory.view(page(0), 3 * PAGE).fill((byte) 7);
        assertThat(run(Operation.Kind.WRITE, 3 * PAGE, 0)).isEqualTo(3 * PAGE);

        assertThat(run(Operation.Kind.PUNCH_HOLE, PAGE, PAGE)).isZero();
        assertThat(run(Operation.Kind.SYNC, 0, 0)).isZero();

        assertThat(Arrays.copyOfRange(Files.readAllBytes(folder.resolve("file")), PAGE - 1, PAGE + 1))
                .containsExactly(7, 0);
        assertThat(run(Operation.Kind.SEEK_HOLE, 0, 0)).isEqualTo(PAGE);
        assertThat(run(Operation.Kind.SEEK_DATA, 0, PAGE)).isEqualTo(2 * PAGE);
    }

    @Test
    void aFailureIsANegatedErrnoAndSparesItsNeighbours() {
        int ebadf = 9;
        Probe bad = new Probe();
        engine.submit(bad.prepare(Operation.Kind.WRITE, page(0), PAGE, 0).on(-1, true));
        Probe good = start(Operation.Kind.WRITE, file, page(0), PAGE, 0);

        assertThat(await(bad)).isEqualTo(-ebadf);
        assertThat(await(good)).isEqualTo(PAGE);
    }

    @Test
    void pollsReceivesSendsAndCancelsOnASocket() throws IOException {
        Path socket = folder.resolve("socket");
        int listener = UnixSockets.listen(socket);
        Probe knock = start(Operation.Kind.POLL, listener, 0, 0, 0);
        engine.turn(0);
        assertThat(knock.outcome).isNull();
        try (SocketChannel client = SocketChannel.open(UnixDomainSocketAddress.of(socket))) {
            assertThat(await(knock)).isPositive();
            int peer = UnixSockets.accept(listener);

            Probe abandoned = start(Operation.Kind.RECEIVE, peer, page(0), PAGE, 0);
            engine.turn(0);
            engine.cancel(abandoned);
            assertThat(await(abandoned)).isEqualTo(-Errno.ECANCELED);

            client.write(US_ASCII.encode("ping"));
            assertThat(await(start(Operation.Kind.RECEIVE, peer, page(0), PAGE, 0)))
                    .isEqualTo(4);
            assertThat(await(start(Operation.Kind.SEND, peer, messageOf(page(0), 4), 0, 0)))
                    .isEqualTo(4);
            ByteBuffer echo = ByteBuffer.allocate(4);
            client.read(echo);
            assertThat(echo.array()).asString(US_ASCII).isEqualTo("ping");
            Descriptors.close(peer);
        }
        Descriptors.close(listener);
    }

    private long messageOf(long address, int length) {
        Memory.putLong(page(1) + 16, page(2));
        Memory.putLong(page(1) + 24, 1);
        Memory.putLong(page(2), address);
        Memory.putLong(page(2) + 8, length);
        return page(1);
    }

    /** Such short waits bring on polling, which must not swallow a wake-up and then sleep. */
    @Test
    @Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
    void eachOfManyWakeUpsEndsATurn() throws DiskException {
        try (IoEngine own = Engines.named(name)) {
            for (int count = 0; count < 50_000; count++) {
                own.wake();
                own.turn(IoEngine.FOREVER);
            }
            assertThat(own.isIdle()).isTrue();
        }
    }

    @Test
    void timersAndOtherThreadsEndTheWait() {
        EventLoop loop = new EventLoop(engine);
        List<String> events = new ArrayList<>();
        loop.timer(() -> events.add("late")).start(30);
        loop.timer(() -> events.add("early")).start(1);
        loop.runUntil(() -> events.size() == 2);

        Thread.ofPlatform().start(() -> loop.execute(() -> events.add("mail")));
        loop.runUntil(() -> events.size() == 3);

        assertThat(events).containsExactlyInAnyOrder("early", "late", "mail").endsWith("mail");
    }
}
