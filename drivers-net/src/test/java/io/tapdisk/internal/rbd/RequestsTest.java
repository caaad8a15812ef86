package io.tapdisk.internal.rbd;

import static io.tapdisk.testing.DiskClient.asking;
import static io.tapdisk.testing.DiskClient.filled;
import static io.tapdisk.testing.DiskClient.reading;
import static io.tapdisk.testing.DiskClient.writing;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.DiskClient;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** The test takes librbd's place, and ends each call when it likes. */
class RequestsTest {
    private final ArrayDeque<Requests.Call> sent = new ArrayDeque<>();
    private DiskClient disk;

    private record Remote(Requests requests, long size) implements Image {
        @Override
        public void read(Request request) {
            requests.submit(request);
        }

        @Override
        public void write(Request request) {
            requests.submit(request);
        }

        @Override
        public void flush(Request request) {
            requests.submit(request);
        }

        @Override
        public void close() {
            requests.releaseBuffers();
        }
    }

    @BeforeEach
    void open() throws DiskException {
        disk = DiskClient.real("rbd:p/i", false, new Driver() {
            @Override
            public String type() {
                return "rbd";
            }

            @Override
            public Image open(String location, Host host) throws DiskException {
                return new Remote(new Requests(RbdName.parse(location), host, Duration.ZERO, sent::add), 1 << 30);
            }
        });
    }

    /** No cluster is left to answer the last flush, and closing ends all the same. */
    @AfterEach
    void close() {
        assertThatThrownBy(disk::close).hasMessageContaining("may be lost");
    }

    private int answer(DiskClient.Call call, int errno) {
        disk.start(call);
        sent.remove().end(errno);
        disk.disk().loop().runUntil(call::isDone);
        return call.errno();
    }

    @Test
    void nothingOvertakesAWriteThatHasTimedOut() {
        assertThat(disk.attempt(writing(0, filled(512, 1)))).isEqualTo(Errno.EIO);
        assertThat(disk.attempt(writing(0, filled(512, 2)))).isEqualTo(Errno.EIO);
        assertThat(sent).hasSize(1);
        assertThat(Memory.getUnsignedByte(sent.element().buffer)).isEqualTo(1);
        sent.remove().end(0);
        disk.disk().loop().turn();
        assertThat(answer(writing(0, filled(512, 3)), 0)).isZero();
    }

    @Test
    void aLateReadLeavesItsClientsMemoryAlone() {
        DiskClient.Call read = reading(0, 512);
        byte[] before = read.data();
        assertThat(disk.attempt(read)).isEqualTo(Errno.EIO);
        Memory.zero(sent.element().buffer, 512);
        sent.remove().end(0);
        disk.disk().loop().turn();
        assertThat(read.data()).isEqualTo(before);
    }

    @Test
    void aFencedClientSendsNothingMore() {
        assertThat(answer(writing(0, filled(512, 1)), Errno.ESHUTDOWN)).isEqualTo(Errno.EIO);
        assertThat(disk.attempt(reading(0, 512))).isEqualTo(Errno.EIO);
        assertThat(sent).isEmpty();
    }

    @Test
    void afterAFailedFlushAllFlushesFail() {
        assertThat(answer(asking(Request.Kind.FLUSH, 0, 0), Errno.ENOSPC)).isEqualTo(Errno.ENOSPC);
        assertThat(answer(asking(Request.Kind.FLUSH, 0, 0), 0)).isEqualTo(Errno.EIO);
    }

    @Test
    void requestsWaitForSlotsAndBuffers() {
        List<DiskClient.Call> reads = IntStream.range(0, 2 * Requests.DEPTH)
                .mapToObj(index -> disk.start(reading(0, index == 0 ? 32 << 20 : 512)))
                .toList();
        assertThat(sent).hasSize(8);
        while (!sent.isEmpty()) {
            assertThat(sent).hasSizeLessThanOrEqualTo(Requests.DEPTH);
            Memory.view(sent.element().buffer, sent.element().length).fill((byte) 7);
            sent.remove().end(0);
            if (sent.isEmpty()) {
                disk.disk().loop().turn();
            }
        }
        assertThat(reads)
                .allMatch(read -> read.errno() == 0 && Arrays.equals(read.data(), filled(read.data().length, 7)));
    }
}
