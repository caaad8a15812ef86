package io.tapdisk.internal.nbd;

import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import java.util.function.Consumer;

/** A {@link Session} on a socket, with at most one receive and one send in flight. It belongs to the disk's thread. */
final class Connection {
    /** Lets the replies to a deep queue leave in one send. */
    private static final int SEND_BUFFER_BYTES = 4 << 20;

    private final int fd;
    private final EventLoop loop;
    private final Session session;
    private final Consumer<Connection> onClosed;
    private final Operation receive = Operation.calling(this::received);
    private final Operation send = Operation.calling(this::sent);
    private final Runnable pump = this::pump;
    private boolean pumpScheduled;
    private boolean receiving;
    private boolean sending;
    private boolean peerGone;
    private boolean closed;

    Connection(int fd, Disk disk, SharedBuffers buffers, Consumer<Connection> onClosed) {
        this.fd = fd;
        this.onClosed = onClosed;
        loop = disk.loop();
        session = new Session(new Options(disk), buffers, disk::submit, this::schedulePump);
    }

    void start(boolean oldstyle) {
        UnixSockets.requestSendBuffer(fd, SEND_BUFFER_BYTES);
        session.start(oldstyle);
    }

    /** Waiting for the end of the turn gathers all of its replies into one send. */
    private void schedulePump() {
        if (!pumpScheduled) {
            pumpScheduled = true;
            loop.defer(pump);
        }
    }

    private void pump() {
        pumpScheduled = false;
        if (closed) {
            return;
        }
        if (peerGone) {
            session.outbox().dropAll();
        }
        if (!sending && !session.outbox().isEmpty()) {
            sending = true;
            loop.engine()
                    .submit(send.prepare(Operation.Kind.SEND, session.outbox().gather(), 0, 0)
                            .on(fd, false));
        }
        if (!receiving && session.wantsBytes()) {
            receiving = true;
            receive.prepare(Operation.Kind.RECEIVE, session.receiveAddress(), session.receiveRoom(), 0);
            loop.engine().submit(receive.on(fd, false));
        }
        if (!sending && !receiving && session.isOver()) {
            closed = true;
            Descriptors.close(fd);
            session.close();
            onClosed.accept(this);
        }
    }

    private void received(long result) {
        receiving = false;
        if (result > 0) {
            session.received((int) result);
        } else if (!isTransient(result)) {
            session.end();
        }
        schedulePump();
    }

    private void sent(long result) {
        sending = false;
        if (result >= 0) {
            session.sent(result);
        } else if (!isTransient(result)) {
            peerGone = true;
            stop();
        }
        schedulePump();
    }

    private static boolean isTransient(long result) {
        return result == -Errno.EINTR || result == -Errno.EAGAIN;
    }

    /** Closes once the requests already started have been answered. */
    void stop() {
        session.end();
        if (receiving) {
            loop.engine().cancel(receive);
        }
        schedulePump();
    }

    void roomMayHaveCome() {
        session.roomMayHaveCome();
        schedulePump();
    }

    boolean isInHandshake() {
        return session.isInHandshake();
    }

    boolean hasHoardedSinceLastAsked() {
        return session.hasHoardedSinceLastAsked();
    }

    /** Gives up on a client that does not keep up its end. */
    void cutOff() {
        UnixSockets.shutdown(fd);
        stop();
    }
}
