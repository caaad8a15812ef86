package io.tapdisk.internal.nbd;

import io.tapdisk.Errno;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.Listener;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** A disk's NBD clients, whichever socket they came by. It belongs to the disk's thread. */
final class Server {
    private static final int MAX_CONNECTIONS = 1024;
    private static final int FAREWELL_MILLIS = 2000;

    /** While others lack memory, a client that holds some and finishes no request for this long is cut off. */
    private static final int HOARDING_MILLIS = 2000;

    /** How long after a burst of long requests their memory goes back to the host. */
    private static final int SHRINK_MILLIS = 3000;

    private final Disk disk;
    private final List<Listener> listeners = new ArrayList<>();
    private final Set<Handover> handovers = new LinkedHashSet<>();
    private final Set<Connection> connections = new LinkedHashSet<>();
    private final SharedBuffers buffers;
    private final Timer farewell;
    private final Timer hoarderSearch;
    private final Timer shrinking;
    private boolean stopped;

    Server(Disk disk) {
        this.disk = disk;
        farewell = disk.loop().timer(() -> connections.forEach(Connection::cutOff));
        hoarderSearch = disk.loop().timer(this::cutOffHoarders);
        shrinking = disk.loop().timer(() -> buffers().shrinkIfUnused());
        Runnable relieve = () -> connections.forEach(Connection::roomMayHaveCome);
        buffers = new SharedBuffers(
                () -> hoarderSearch.start(HOARDING_MILLIS),
                () -> disk.loop().defer(relieve),
                () -> shrinking.start(SHRINK_MILLIS));
    }

    Disk disk() {
        return disk;
    }

    SharedBuffers buffers() {
        return buffers;
    }

    /** Takes over {@code fd}. */
    void listenOn(int fd, Entrance entrance) {
        listeners.add(new Listener(fd, disk.loop(), "an NBD client", connection -> admit(connection, entrance)));
        listeners.getLast().awaitClients();
    }

    private void admit(int fd, Entrance entrance) {
        if (!makeRoom()) {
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

    /** Returns false if a newcomer must be turned away. */
    boolean makeRoom() {
        if (connections.size() + handovers.size() >= MAX_CONNECTIONS && !evictDawdler()) {
            Log.warn("an NBD client is turned away: the limit is " + MAX_CONNECTIONS + " connections");
            return false;
        }
        return true;
    }

    /** The client that has been longest over its handshake gives way, so that such clients cannot keep others out. */
    private boolean evictDawdler() {
        Optional<Handover> waiting = handovers.stream().findFirst();
        if (waiting.isPresent()) {
            handovers.remove(waiting.get());
            disk.loop().engine().cancel(waiting.get());
            return true;
        }
        Optional<Connection> dawdler =
                connections.stream().filter(Connection::isInHandshake).findFirst();
        dawdler.ifPresent(Connection::cutOff);
        return dawdler.isPresent();
    }

    private void cutOffHoarders() {
        if (buffers.isShort()) {
            for (Connection connection : connections) {
                if (connection.hasHoardedSinceLastAsked()) {
                    Log.warn("an NBD client is cut off: it holds memory that others need, of the "
                            + (SharedBuffers.CAPACITY_BYTES >> 20) + " MiB that they share");
                    connection.cutOff();
                }
            }
            hoarderSearch.start(HOARDING_MILLIS);
        }
    }

    private void serve(int fd, Entrance entrance) {
        add(new DirectConnection(fd, this), entrance.oldstyle);
    }

    void add(Connection connection, boolean oldstyle) {
        connections.add(connection);
        connection.session.start(oldstyle);
    }

    void remove(Connection connection) {
        connections.remove(connection);
        releaseIfOver();
    }

    private void releaseIfOver() {
        if (stopped && connections.isEmpty()) {
            shrinking.stop();
            buffers.close();
        }
    }

    void stop() {
        stopped = true;
        listeners.forEach(Listener::stop);
        handovers.forEach(disk.loop().engine()::cancel);
        connections.forEach(Connection::stop);
        farewell.start(FAREWELL_MILLIS);
        releaseIfOver();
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
            int client = !handovers.remove(this) || stopped ? -Errno.ESHUTDOWN : UnixSockets.receiveDescriptor(carrier);
            Descriptors.close(carrier);
            if (client >= 0) {
                serve(client, entrance);
            }
        }
    }
}
