package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.concurrent.Executor;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One link, from its handshake to its end. After its first failure it takes no more from the server. */
final class Connection implements Link.Listener {
    /** Whoever has commands in flight. */
    interface User {
        void answered(Exchange exchange);

        /** The connection is ready, has failed or has had replies. */
        void wake();
    }

    private final Link link;
    private final Handshake handshake;
    private Consumer<Exchange> answered = _ -> {};
    private Runnable wake = () -> {};
    private @Nullable Transmission transmission;
    private @Nullable DiskException failure;
    private boolean ended;

    /** Only the thread of {@code executor} may call this, so that no event comes before it returns. */
    Connection(Address address, Dialer dialer, Executor executor) {
        link = dialer.dial(this, executor);
        handshake = new Handshake(address, link);
    }

    void serve(User user) {
        answered = user::answered;
        wake = user::wake;
    }

    /** Returns null until the handshake is done. */
    @Nullable
    Transmission transmission() {
        return transmission;
    }

    Export export() {
        return handshake.export();
    }

    @Nullable
    DiskException failure() {
        return failure;
    }

    boolean hasEnded() {
        return ended;
    }

    void fail(DiskException cause) {
        failure = failure == null ? cause : failure;
    }

    @Override
    public void received(MemorySegment bytes) {
        if (failure != null) {
            return;
        }
        try {
            if (transmission != null) {
                transmission.receive(bytes, answered);
            } else {
                handshake.receive(bytes);
                transmission = handshake.isDone() ? handshake.transmission() : null;
            }
        } catch (DiskException e) {
            fail(e);
        }
        wake.run();
    }

    @Override
    public void secured() {
        if (failure == null) {
            handshake.secured();
        }
    }

    @Override
    public void ended(DiskException cause) {
        ended = true;
        if (failure == null) {
            failure = handshake.mayHaveBeenTurnedAway()
                    ? new DiskException(
                            Errno.EACCES,
                            cause.getMessage()
                                    + "; it may require a client certificate from an authority that it trusts")
                    : cause;
            wake.run();
        }
    }

    void send() {
        link.send();
    }

    /** Takes no more replies, and asks the server to close once it has finished. */
    void hangUp() {
        fail(new DiskException(Errno.ESHUTDOWN, "the connection has been given up"));
        if (transmission != null && !ended) {
            transmission.disconnect();
            link.send();
        }
    }

    /** Waits for the server to close first, so that one that takes a single client is free for the next. */
    void leave(Duration patience) {
        if (transmission != null && !ended) {
            link.awaitEnd(patience);
        }
        close();
    }

    void close() {
        fail(new DiskException(Errno.ESHUTDOWN, "the connection has been closed"));
        link.close();
    }
}
