package io.tapdisk.internal.nbd;

import io.tapdisk.Errno;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;

/** A connection whose descriptor the disk's own engine drives, with at most one receive and one send in flight. */
final class DirectConnection extends Connection {
    /** Lets the replies to a deep queue leave in one send. */
    private static final int SEND_BUFFER_BYTES = 4 << 20;

    private final int fd;
    private final Operation receive = Operation.calling(this::received);
    private final Operation send = Operation.calling(this::sent);
    private boolean receiving;
    private boolean sending;
    private boolean peerGone;

    DirectConnection(int fd, Server server) {
        super(server, Terms.NONE);
        this.fd = fd;
        UnixSockets.requestSendBuffer(fd, SEND_BUFFER_BYTES);
    }

    @Override
    boolean transfer() {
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
        if (sending || receiving || !session.isOver()) {
            return false;
        }
        Descriptors.close(fd);
        return true;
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

    @Override
    void stop() {
        if (receiving) {
            loop.engine().cancel(receive);
        }
        super.stop();
    }

    @Override
    void cutOff() {
        UnixSockets.shutdown(fd);
        stop();
    }
}
