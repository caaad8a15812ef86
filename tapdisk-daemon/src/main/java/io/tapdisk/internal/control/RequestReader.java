package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.time.Duration;

/** Takes one request from a client: exactly a message, and what that announces. */
final class RequestReader {
    private static final Duration FIRST_BYTE_PATIENCE = Duration.ofSeconds(10);
    private static final Duration REST_PATIENCE = Duration.ofSeconds(2);
    static final int MAX_UNWANTED_BYTES = 1 << 20;

    private RequestReader() {}

    static Message read(SocketChannel client) throws IOException {
        ByteBuffer fixed = ByteBuffer.allocate(Message.BYTES);
        Sockets.read(client, fixed.limit(1), FIRST_BYTE_PATIENCE);
        fill(client, fixed.limit(Message.BYTES));
        ByteBuffer whole = fixed;
        // What follows may announce more in its turn.
        for (int bytes = announcedBytes(whole); bytes > whole.limit(); bytes = announcedBytes(whole)) {
            whole = ByteBuffer.allocate(bytes).put(whole.flip());
            fill(client, whole);
        }
        int extra = Sockets.discardWaiting(client, MAX_UNWANTED_BYTES);
        if (extra > 0) {
            throw wrongSize(whole.limit(), whole.limit() + extra);
        }
        return new Message(whole);
    }

    private static int announcedBytes(ByteBuffer received) throws DiskException {
        return Message.BYTES + new Message(received).announcedTrailerBytes();
    }

    private static void fill(SocketChannel client, ByteBuffer buffer) throws IOException {
        try {
            Sockets.read(client, buffer, REST_PATIENCE);
        } catch (DiskException tooSlow) {
            throw wrongSize(buffer.limit(), buffer.position());
        }
        if (buffer.hasRemaining()) {
            throw wrongSize(buffer.limit(), buffer.position());
        }
    }

    private static DiskException wrongSize(int expected, int found) {
        return new DiskException(Errno.EINVAL, "the control message has " + found + " bytes, expected " + expected);
    }
}
