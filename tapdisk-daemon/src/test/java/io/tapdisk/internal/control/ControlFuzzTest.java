package io.tapdisk.internal.control;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.testing.Fuzzer;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.jupiter.api.Test;

/** Any bytes as a request or a reply. They are understood or refused, and an open that is passed on means the same. */
public class ControlFuzzTest {
    @Test
    void noMessageBreaksUs() throws IOException {
        Fuzzer.run(ControlFuzzTest.class, 20_000, 150);
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) {
        int type = input.consumeBoolean()
                ? input.consumeInt(0, 0xffff)
                : input.pickValue(MessageType.values()).request();
        byte[] fixed = new byte[Message.BYTES];
        for (int patches = input.consumeInt(0, 6); patches > 0; patches--) {
            byte[] patch = input.consumeBytes(input.consumeInt(0, 300));
            int offset = input.pickValue(new int[] {2, 8, 12, 16, 20, 276, 280, 282});
            System.arraycopy(patch, 0, fixed, offset, Math.min(patch.length, Message.BYTES - offset));
        }
        ByteBuffer.wrap(fixed).order(ByteOrder.nativeOrder()).putShort((short) type);
        byte[] trailer = input.consumeRemainingAsBytes();
        asReply(message(fixed, trailer));
        try {
            Message request = new Message(ByteBuffer.wrap(fixed));
            while (Message.BYTES + request.announcedTrailerBytes()
                    > request.body().limit()) {
                request = message(fixed, Arrays.copyOf(trailer, request.announcedTrailerBytes()));
            }
            switch (request.requestType()) {
                case OPEN, RESUME, SERVE -> passOn(OpenRequest.decode(request));
                case XENBLKIF_CONNECT, RING_CONNECT -> {
                    ConnectRequest connect = ConnectRequest.decode(request);
                    assertThat(connect.offer().pages().size()).isIn(1, 2, 4, 8, 16);
                    assertThat(connect.guest().domain()).isBetween(0, 0x7FEF);
                }
                case SNAPSHOT ->
                    assertThat(Path.of(SnapshotRequest.decode(request).child())).isAbsolute();
                default -> {}
            }
        } catch (DiskException refusal) {
            assertThat(Replies.failureIn(Replies.error(0, refusal), "").errno()).isEqualTo(refusal.errno());
        }
    }

    private static Message message(byte[] fixed, byte[] trailer) {
        return new Message(ByteBuffer.allocate(fixed.length + trailer.length)
                .put(fixed)
                .put(trailer)
                .flip());
    }

    private static void passOn(OpenRequest open) throws DiskException {
        OpenRequest again = OpenRequest.decode(open.asOpen(0));
        assertThat(again.image()).isEqualTo(open.image());
        assertThat(again.isReadOnly()).isEqualTo(open.isReadOnly());
        assertThat(again.confinement()).isEqualTo(open.confinement());
        assertThat(again.key().map(DiskKey::fingerprint)).isEqualTo(open.key().map(DiskKey::fingerprint));
    }

    private static void asReply(Message reply) {
        assertThat(Replies.failureIn(reply, "").errno())
                .as("a failure's exit status")
                .isBetween(1, 255);
        reply.next()
                .flatMap(Replies::listingIn)
                .ifPresent(listing -> assertThat(listing.image()).doesNotContain("\0"));
        assertThat(Description.decode(reply.fields()).node()).doesNotContain("\0");
        try {
            Json.read(reply.trailer());
        } catch (DiskException refusal) {
            assertThat(refusal.errno()).isEqualTo(Errno.EPROTO);
        }
    }
}
