package io.tapdisk.internal.nbd;

import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.EventLoop;

/** A {@link Session} on a socket of some kind. It belongs to the disk's thread. */
abstract class Connection {
    final EventLoop loop;
    final Session session;

    private final Server server;
    private final Runnable pump = this::pump;
    private boolean pumpScheduled;
    private boolean closed;

    Connection(Server server, Terms terms) {
        this.server = server;
        Disk disk = server.disk();
        loop = disk.loop();
        session = new Session(new Options(disk, terms), server.buffers(), disk::submit, this::schedulePump);
    }

    /** Moves what it can between the session and the socket. Returns true once it has closed the socket on a session that is over. */
    abstract boolean transfer();

    /** Gives up on a client that does not keep up its end. */
    abstract void cutOff();

    /** Closes once the requests already started have been answered. */
    void stop() {
        session.end();
        schedulePump();
    }

    /** Waiting for the end of the turn gathers all of its replies into one send. */
    final void schedulePump() {
        if (!pumpScheduled) {
            pumpScheduled = true;
            loop.defer(pump);
        }
    }

    private void pump() {
        pumpScheduled = false;
        if (!closed && transfer()) {
            closed = true;
            session.close();
            server.remove(this);
        }
    }

    final void roomMayHaveCome() {
        session.roomMayHaveCome();
        schedulePump();
    }

    final boolean isInHandshake() {
        return session.isInHandshake();
    }

    final boolean hasHoardedSinceLastAsked() {
        return session.hasHoardedSinceLastAsked();
    }
}
