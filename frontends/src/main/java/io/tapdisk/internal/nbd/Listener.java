package io.tapdisk.internal.nbd;

import io.tapdisk.Errno;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.util.function.IntConsumer;

/** Takes connections from a listening socket. It belongs to the disk's thread. */
final class Listener {
    private static final int ACCEPT_RETRY_MILLIS = 100;

    private final int fd;
    private final EventLoop loop;
    private final IntConsumer onConnection;
    private final Operation poll = Operation.calling(_ -> acceptWaiting());
    private final Timer retry;
    private boolean polling;
    private boolean stopped;

    /** Takes over {@code fd}. */
    Listener(int fd, EventLoop loop, IntConsumer onConnection) {
        this.fd = fd;
        this.loop = loop;
        this.onConnection = onConnection;
        retry = loop.timer(this::awaitClients);
    }

    void awaitClients() {
        polling = true;
        loop.engine().submit(poll.prepare(Operation.Kind.POLL, 0, 0, 0).on(fd, false));
    }

    private void acceptWaiting() {
        polling = false;
        if (stopped) {
            Descriptors.close(fd);
            return;
        }
        int connection = UnixSockets.accept(fd);
        if (connection >= 0) {
            onConnection.accept(connection);
        } else if (connection != -Errno.EAGAIN) {
            Log.warn("cannot accept an NBD client: " + Errno.describe(-connection));
            retry.start(ACCEPT_RETRY_MILLIS);
            return;
        }
        awaitClients();
    }

    void stop() {
        stopped = true;
        retry.stop();
        if (polling) {
            loop.engine().cancel(poll);
        } else {
            Descriptors.close(fd);
        }
    }
}
