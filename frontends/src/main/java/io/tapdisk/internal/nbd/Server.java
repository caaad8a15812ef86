package io.tapdisk.internal.nbd;

import io.tapdisk.Errno;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.util.HashSet;
import java.util.Set;

/** Accepts clients on a listening socket. It belongs to the disk's thread. */
final class Server {
    private static final int MAX_CONNECTIONS = 1024;
    private static final int ACCEPT_RETRY_MILLIS = 100;
    private static final int FAREWELL_MILLIS = 2000;

    private final int listener;
    private final Disk disk;
    private final Set<Connection> connections = new HashSet<>();
    private final Operation poll = Operation.calling(_ -> acceptWaiting());
    private final Timer retry;
    private final Timer farewell;
    private boolean polling;
    private boolean stopped;

    /** Takes over {@code listener}. */
    Server(int listener, Disk disk) {
        this.listener = listener;
        this.disk = disk;
        retry = disk.loop().timer(this::awaitClients);
        farewell = disk.loop().timer(() -> connections.forEach(Connection::cutOff));
    }

    void awaitClients() {
        polling = true;
        disk.loop().engine().submit(poll.prepare(Operation.Kind.POLL, 0, 0, 0).on(listener, false));
    }

    private void acceptWaiting() {
        polling = false;
        if (stopped) {
            Descriptors.close(listener);
            return;
        }
        int fd = UnixSockets.accept(listener);
        if (fd >= 0) {
            admit(fd);
        } else if (fd != -Errno.EAGAIN) {
            Log.warn("cannot accept an NBD client: " + Errno.describe(-fd));
            retry.start(ACCEPT_RETRY_MILLIS);
            return;
        }
        awaitClients();
    }

    private void admit(int fd) {
        if (connections.size() == MAX_CONNECTIONS) {
            Log.warn("an NBD client is turned away: there are " + MAX_CONNECTIONS + " already");
            Descriptors.close(fd);
            return;
        }
        Connection connection = new Connection(fd, disk, connections::remove);
        connections.add(connection);
        connection.start();
    }

    void stop() {
        stopped = true;
        retry.stop();
        if (polling) {
            disk.loop().engine().cancel(poll);
        } else {
            Descriptors.close(listener);
        }
        connections.forEach(Connection::stop);
        farewell.start(FAREWELL_MILLIS);
    }
}
