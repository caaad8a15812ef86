package io.tapdisk.internal.nbd;

import io.tapdisk.internal.disk.Command;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The protocol for one client, without I/O: it says where to put received bytes, and fills an outbox. */
final class Session implements AutoCloseable {
    private final Inbox inbox = new Inbox();
    private final Outbox outbox;
    private final Options options;
    private final SharedBuffers buffers;
    private final Handshake handshake;
    private final Consumer<Command> disk;
    private @Nullable Transmission transmission;
    private Progress progress = Progress.NEEDS_ROOM;

    Session(Options options, SharedBuffers buffers, Consumer<Command> disk, Runnable onReply) {
        this.buffers = buffers;
        this.options = options;
        this.disk = disk;
        outbox = new Outbox(onReply);
        handshake = new Handshake(inbox, outbox, options);
    }

    void start(boolean oldstyle) {
        handshake.greet(oldstyle);
    }

    Outbox outbox() {
        return outbox;
    }

    boolean wantsBytes() {
        return progress == Progress.NEEDS_BYTES;
    }

    /** Returns where the next bytes go. Until {@link #received}, that memory is the caller's. */
    long receiveAddress() {
        return transmission != null && transmission.wantsPayloadDirectly()
                ? transmission.payloadGap()
                : inbox.makeRoom();
    }

    int receiveRoom() {
        return transmission != null && transmission.wantsPayloadDirectly()
                ? transmission.payloadGapBytes()
                : inbox.room();
    }

    void received(int bytes) {
        if (transmission != null && transmission.wantsPayloadDirectly()) {
            transmission.payloadReceived(bytes);
        } else {
            inbox.filled(bytes);
        }
        advance();
    }

    void sent(long bytes) {
        outbox.sent(bytes);
        roomMayHaveCome();
    }

    void roomMayHaveCome() {
        if (progress == Progress.NEEDS_ROOM) {
            advance();
        }
    }

    boolean awaitsTls() {
        return progress == Progress.NEEDS_TLS;
    }

    /** The outbox has been sent, and from now on bytes come and go only under TLS. */
    void tlsBegun() {
        if (awaitsTls()) {
            advance();
        }
    }

    boolean hasAgreed() {
        return transmission != null;
    }

    boolean isInHandshake() {
        return transmission == null && progress != Progress.ENDED;
    }

    boolean hasHoardedSinceLastAsked() {
        return transmission != null && transmission.hasHoardedSinceLastAsked();
    }

    private void advance() {
        if (progress == Progress.ENDED) {
            return;
        }
        if (transmission == null) {
            progress = handshake.advance();
            if (progress != Progress.AGREED) {
                return;
            }
            transmission = new Transmission(inbox, outbox, options, buffers, disk);
        }
        progress = transmission.advance();
    }

    /** Takes no more requests. Those already started are still answered. */
    void end() {
        progress = Progress.ENDED;
    }

    boolean isOver() {
        return progress == Progress.ENDED
                && outbox.isEmpty()
                && (transmission == null || !transmission.hasUnansweredRequests());
    }

    @Override
    public void close() {
        if (transmission != null) {
            transmission.close();
        }
        handshake.close();
        outbox.close();
        inbox.close();
    }
}
