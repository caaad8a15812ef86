package io.tapdisk.internal.io;

import io.tapdisk.Errno;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.util.function.IntConsumer;

/** Takes connections from a listening socket. It belongs to the disk's thread. */
public final class Listener {
    private static final int ACCEPT_RETRY_MILLIS = 100;

    private final Watch socket;
    private final String client;
    private final IntConsumer onConnection;
    private final Timer retry;

    /** Takes over {@code fd}. {@code client} is what the log calls one. */
    public Listener(int fd, EventLoop loop, String client, IntConsumer onConnection) {
        this.client = client;
        this.onConnection = onConnection;
        socket = new Watch(fd, loop, this::acceptWaiting);
        retry = loop.timer(this::awaitClients);
    }

    public void awaitClients() {
        socket.await();
    }

    private void acceptWaiting() {
        int connection = UnixSockets.accept(socket.fd());
        if (connection >= 0) {
            onConnection.accept(connection);
        } else if (connection != -Errno.EAGAIN) {
            Log.warn("cannot accept " + client + ": " + Errno.describe(-connection));
            retry.start(ACCEPT_RETRY_MILLIS);
            return;
        }
        awaitClients();
    }

    public void stop() {
        retry.stop();
        socket.close();
    }
}
