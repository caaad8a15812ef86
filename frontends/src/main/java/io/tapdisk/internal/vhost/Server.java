package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.Listener;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.util.Log;
import java.util.ArrayDeque;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Serves one VMM at a time. The next starts only when the last one's commands have ended, since it may send the same
 * writes again, and then newer ones. It belongs to the disk's thread.
 */
final class Server {
    private static final int MAX_WAITING = 16;

    /** A VMM can connect again before we have seen its old connection end. */
    static final int NEWCOMER_MILLIS = 1000;

    /** Hears of each VMM before it is served. */
    interface Witness {
        void vmmConnected(int pid) throws DiskException;
    }

    private final Disk disk;
    private final byte[] deviceId;
    private final Witness witness;
    private final Listener listener;
    private final Timer refusal;
    private final ArrayDeque<Integer> waiting = new ArrayDeque<>();
    private final CompletableFuture<Server> ended = new CompletableFuture<>();
    private @Nullable Connection current;
    private boolean stopped;

    /** Takes over {@code fd}. */
    Server(int fd, Disk disk, byte[] deviceId, Witness witness) {
        this.disk = disk;
        this.deviceId = deviceId;
        this.witness = witness;
        refusal = disk.loop().timer(this::refuseNewcomers);
        listener = new Listener(fd, disk.loop(), "a VMM", this::admit);
        listener.awaitClients();
    }

    private void admit(int fd) {
        if (waiting.size() == MAX_WAITING) {
            Descriptors.close(waiting.remove());
        }
        waiting.add(fd);
        serveNext();
    }

    private void serveNext() {
        if (current == null && !waiting.isEmpty()) {
            refusal.stop();
            current = new Connection(waiting.remove(), disk, deviceId, witness, this::closed);
        }
        if (!waiting.isEmpty()) {
            refusal.start(NEWCOMER_MILLIS);
        }
    }

    private void refuseNewcomers() {
        if (current != null) {
            current.endIfHungUp();
        }
        if (liveSession().isPresent()) {
            Log.warn(disk.name() + ": a connection is turned away: the disk has a VMM already");
            closeWaiting();
        }
    }

    private void closeWaiting() {
        waiting.forEach(Descriptors::close);
        waiting.clear();
    }

    private void closed() {
        current = null;
        if (stopped) {
            ended.complete(this);
        } else {
            serveNext();
        }
    }

    Optional<Session> liveSession() {
        return Optional.ofNullable(current).filter(Connection::isAlive).map(Connection::session);
    }

    /** The result comes once the disk has no command of ours. */
    CompletableFuture<Server> stop() {
        stopped = true;
        listener.stop();
        refusal.stop();
        closeWaiting();
        if (current == null) {
            ended.complete(this);
        } else {
            current.leave();
        }
        return ended;
    }
}
