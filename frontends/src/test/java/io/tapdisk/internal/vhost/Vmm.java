package io.tapdisk.internal.vhost;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;

/** A VMM's end of the socket. Like Cloud Hypervisor, it asks for a reply to everything. */
final class Vmm implements AutoCloseable {
    static final long FLUSH = 1L << 9;
    static final long EVENT_IDX = 1L << 29;
    static final long PLAIN = (1L << 32) | (1L << 30) | (1L << 28) | FLUSH;

    final int socket;
    final List<Integer> received = new ArrayList<>();
    private boolean closed;

    Vmm(Path path) throws DiskException {
        socket = UnixSockets.connect(path);
    }

    static void await(String what, BooleanSupplier condition) {
        long start = System.nanoTime();
        while (!condition.getAsBoolean()) {
            if (System.nanoTime() - start > TimeUnit.SECONDS.toNanos(60)) {
                throw new AssertionError("waited in vain for " + what);
            }
            LockSupport.parkNanos(20_000);
        }
    }

    static byte[] longs(long... values) {
        return MemorySegment.ofArray(values).toArray(ValueLayout.JAVA_BYTE);
    }

    static long pair(int low, int high) {
        return Integer.toUnsignedLong(low) | ((long) high << 32);
    }

    static byte[] encode(int request, int flags, byte[] payload) {
        return Message.buffer(12 + payload.length)
                .putInt(request)
                .putInt(flags)
                .putInt(payload.length)
                .put(payload)
                .array();
    }

    void send(int request, byte[] payload, int... descriptors) {
        assertThat(UnixSockets.send(socket, encode(request, 9, payload), descriptors))
                .isEqualTo(12 + payload.length);
    }

    ByteBuffer read(int fd, int bytes) {
        ByteBuffer buffer = Message.buffer(bytes);
        await("a reply", () -> {
            if (buffer.hasRemaining()) {
                assertThat(UnixSockets.receive(fd, buffer, received, 1))
                        .as("a live connection")
                        .matches(result -> result > 0 || result == -Errno.EAGAIN);
            }
            return !buffer.hasRemaining();
        });
        return buffer.flip();
    }

    ByteBuffer reply(int request) {
        ByteBuffer header = read(socket, 12);
        assertThat(List.of(header.getInt(), header.getInt())).containsExactly(request, 5);
        return read(socket, header.getInt());
    }

    /** Returns true if nothing waits to be read, and the connection is open. */
    boolean hasHeardNothing() {
        return UnixSockets.receive(socket, Message.buffer(1), received, 1) == -Errno.EAGAIN;
    }

    void awaitHangUp() {
        await("the end of the connection", () -> {
            long result = UnixSockets.receive(socket, Message.buffer(4096), received, 1);
            return result <= 0 && result != -Errno.EAGAIN;
        });
    }

    long ask(int request, byte[] payload, int... descriptors) {
        send(request, payload, descriptors);
        return reply(request).getLong();
    }

    void tell(int request, byte[] payload, int... descriptors) {
        assertThat(ask(request, payload, descriptors))
                .as("the reply to request " + request)
                .isZero();
    }

    Vmm negotiate(long features, Ram ram) {
        tell(16, longs(ask(15, longs())));
        tell(3, longs());
        tell(2, longs(features));
        tell(5, longs(1, ram.guestAddress, ram.bytes, ram.at(ram.guestAddress), 0), ram.fd);
        return this;
    }

    static byte[] region(Ram ram) {
        return longs(0, ram.guestAddress, ram.bytes, ram.at(ram.guestAddress), 0);
    }

    Ring start(int number, Ring ring, int base) {
        tell(8, longs(pair(number, ring.size)));
        tell(10, longs(pair(number, base)));
        tell(9, longs(number, ring.table, ring.used, ring.available, 0));
        tell(13, longs(number), ring.call);
        tell(14, longs(number), ring.error);
        tell(12, longs(number), ring.kick);
        tell(18, longs(pair(number, 1)));
        return ring;
    }

    /** Returns a file for one ring's requests in flight. */
    int newInflightFile(int size) {
        send(31, longs(0, 0, 1 | ((long) size << 16)));
        assertThat(reply(31).getLong()).isGreaterThanOrEqualTo(16 + 16L * size);
        return received.getLast();
    }

    void useInflightFile(int fd, int size) {
        tell(32, longs(Descriptors.pathOf(fd).toFile().length(), 0, 1 | ((long) size << 16)), fd);
    }

    ByteBuffer configuration(int offset, int size) {
        send(24, Message.buffer(12 + size).putInt(offset).putInt(size).array());
        ByteBuffer reply = reply(24);
        return reply.position(Math.min(12, reply.limit())).slice().order(ByteOrder.LITTLE_ENDIAN);
    }

    void hangUp() {
        if (!closed) {
            closed = true;
            Descriptors.close(socket);
        }
    }

    @Override
    public void close() {
        hangUp();
        received.forEach(Descriptors::close);
    }
}
