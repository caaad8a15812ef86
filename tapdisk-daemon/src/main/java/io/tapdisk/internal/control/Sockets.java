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
    private Sockets() {}

    /** Reads until the buffer is full or the peer has closed. */
    static void read(SocketChannel socket, ByteBuffer buffer, Duration limit) throws IOException {
        transfer(socket, SelectionKey.OP_READ, buffer, limit);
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
