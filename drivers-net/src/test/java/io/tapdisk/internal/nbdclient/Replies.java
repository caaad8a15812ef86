package io.tapdisk.internal.nbdclient;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.internal.net.Protocol;
import java.io.ByteArrayOutputStream;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.time.Duration;

/** What a server can send, true or not. */
final class Replies {
    static final int CONTEXT = 7;

    private Replies() {}

    /** Writes each number in its own width. */
    static byte[] bytes(Object... fields) {
        ByteArrayOutputStream all = new ByteArrayOutputStream();
        for (Object field : fields) {
            all.writeBytes(
                    switch (field) {
                        case Long number ->
                            ByteBuffer.allocate(Long.BYTES).putLong(number).array();
                        case Integer number ->
                            ByteBuffer.allocate(Integer.BYTES).putInt(number).array();
                        case Short number ->
                            ByteBuffer.allocate(Short.BYTES).putShort(number).array();
                        case String text -> text.getBytes(UTF_8);
                        default -> (byte[]) field;
                    });
        }
        return all.toByteArray();
    }

    static byte[] greeting() {
        return bytes(Protocol.NBDMAGIC, Protocol.IHAVEOPT, (short) 3);
    }

    static byte[] option(int option, int type, Object... fields) {
        byte[] body = bytes(fields);
        return bytes(Protocol.REP_MAGIC, option, type, body.length, body);
    }

    static byte[] simple(long cookie, int error) {
        return bytes(Protocol.SIMPLE_REPLY_MAGIC, error, cookie);
    }

    static byte[] chunk(long cookie, boolean isLast, int type, Object... fields) {
        byte[] body = bytes(fields);
        return bytes(
                Protocol.STRUCTURED_REPLY_MAGIC, (short) (isLast ? 1 : 0), (short) type, cookie, body.length, body);
    }

    static byte[] data(long cookie, boolean isLast, long offset, byte[] data) {
        return chunk(cookie, isLast, Protocol.REPLY_TYPE_OFFSET_DATA, offset, data);
    }

    /** Keeps what the client sends. */
    static class Recorder implements Link {
        final ByteArrayOutputStream sent = new ByteArrayOutputStream();
        boolean wantsTls;

        @Override
        public void put(MemorySegment from, long offset, int length) {
            sent.writeBytes(from.asSlice(offset, length).toArray(ValueLayout.JAVA_BYTE));
        }

        @Override
        public void send() {}

        @Override
        public void startTls() {
            wantsTls = true;
        }

        @Override
        public void awaitEnd(Duration limit) {}

        @Override
        public void close() {}
    }
}
