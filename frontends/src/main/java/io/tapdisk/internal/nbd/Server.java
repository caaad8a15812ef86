package io.tapdisk.internal.nbd;

import io.tapdisk.Errno;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** A disk's NBD clients, whichever socket they came by. It belongs to the disk's thread. */
final class Server {
    private static final int MAX_CONNECTIONS = 1024;
    private static final int FAREWELL_MILLIS = 2000;

    private final Disk disk;
    private final List<Listener> listeners = new ArrayList<>();
    private final Set<Handover> handovers = new HashSet<>();
    private final Set<Connection> connections = new HashSet<>();
    private final Timer farewell;
    private boolean stopped;

    Server(Disk disk) {
        this.disk = disk;
        farewell = disk.loop().timer(() -> connections.forEach(Connection::cutOff));
    }

    /** Takes over {@code fd}. */
    void listenOn(int fd, Entrance entrance) {
        listeners.add(new Listener(fd, disk.loop(), connection -> admit(connection, entrance)));
        listeners.getLast().awaitClients();
    }

    private void admit(int fd, Entrance entrance) {
        if (connections.size() + handovers.size() == MAX_CONNECTIONS) {
            Log.warn("an NBD client is turned away: there are " + MAX_CONNECTIONS + " already");
            Descriptors.close(fd);
        } else if (entrance.takesDescriptor) {
            Handover handover = new Handover(fd, entrance);
            handovers.add(handover);
            disk.loop()
                    .engine()
                    .submit(handover.prepare(Operation.Kind.POLL, 0, 0, 0).on(fd, false));
        } else {
            serve(fd, entrance);
        }
    }

    private void serve(int fd, Entrance entrance) {
        Connection connection = new Connection(fd, disk, connections::remove);
        connections.add(connection);
        connection.start(entrance.oldstyle);
    }

    void stop() {
        stopped = true;
        listeners.forEach(Listener::stop);
        handovers.forEach(disk.loop().engine()::cancel);
        connections.forEach(Connection::stop);
        farewell.start(FAREWELL_MILLIS);
    }

    /** Waits for the descriptor that a connection brings. */
    private final class Handover extends Operation {
        private final int carrier;
        private final Entrance entrance;

        Handover(int carrier, Entrance entrance) {
            this.carrier = carrier;
            this.entrance = entrance;
        }

        @Override
        public void completed(long result) {
            handovers.remove(this);
            int client = stopped ? -Errno.ESHUTDOWN : UnixSockets.receiveDescriptor(carrier);
            Descriptors.close(carrier);
            if (client >= 0) {
                serve(client, entrance);
            }
        }
    }
}
