package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.concurrent.TimeUnit;

/** Whole transfers on a control socket, with a time limit, so that a stuck peer cannot hold the other end for ever. */
final class Sockets {
    private static final int FIRST_CAPACITY = 16 << 10;

    private Sockets() {}

    /** Reads until the buffer is full or the peer has closed. */
    static void read(SocketChannel socket, ByteBuffer buffer, Duration limit) throws IOException {
        transfer(socket, SelectionKey.OP_READ, buffer, limit);
    }

    /** Returns all that the peer sends, up to about {@code maxBytes}. */
    static ByteBuffer readToEnd(SocketChannel socket, int maxBytes, Duration limit) throws IOException {
        ByteBuffer buffer = ByteBuffer.allocate(FIRST_CAPACITY);
        read(socket, buffer, limit);
        while (!buffer.hasRemaining() && buffer.capacity() < maxBytes) {
            buffer = ByteBuffer.allocate(2 * buffer.capacity()).put(buffer.flip());
            read(socket, buffer, limit);
        }
        return buffer.flip();
    }

    /** Drops what has arrived, up to {@code maxBytes}, without waiting. Returns how much that was. */
    static int discardWaiting(SocketChannel socket, int maxBytes) throws IOException {
        socket.configureBlocking(false);
        ByteBuffer scrap = ByteBuffer.allocate(FIRST_CAPACITY);
        int total = 0;
        while (total < maxBytes && socket.read(scrap.clear()) > 0) {
            total += scrap.position();
        }
        return total;
    }

    static void write(SocketChannel socket, ByteBuffer buffer, Duration limit) throws IOException {
        transfer(socket, SelectionKey.OP_WRITE, buffer, limit);
    }

    private static void transfer(SocketChannel socket, int direction, ByteBuffer buffer, Duration limit)
            throws IOException {
        long deadline = System.nanoTime() + limit.toNanos();
        socket.configureBlocking(false);
        try (Selector selector = Selector.open()) {
            socket.register(selector, direction);
            while ((direction == SelectionKey.OP_READ ? socket.read(buffer) : socket.write(buffer)) >= 0
                    && buffer.hasRemaining()) {
                long millisLeft = TimeUnit.NANOSECONDS.toMillis(deadline - System.nanoTime());
                if (millisLeft <= 0) {
                    throw new DiskException(Errno.ETIMEDOUT, "no answer within " + limit.toSeconds() + " s");
                }
                selector.select(_ -> {}, millisLeft);
            }
        }
    }
}
