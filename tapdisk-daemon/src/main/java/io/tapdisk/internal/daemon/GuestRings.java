package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.control.RingStatus;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.GuestRing;
import io.tapdisk.internal.frontend.RingFrontend;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.sys.ThisProcess;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/** The rings that one disk serves to Xen guests. Its {@link Slot} has changes take turns; looking and waiting never do. */
final class GuestRings {
    /** Bounds the life of a wait whose client has gone. */
    private static final Duration LONGEST_WAIT = Duration.ofMinutes(1);

    private record Connected(ConnectRequest request, RingTerms terms, GuestRing ring) {
        boolean isLive() {
            return !ring.ended().isDone();
        }
    }

    private final DiskThread thread;
    private final String token = ThisProcess.pid() + "-" + Long.toHexString(System.nanoTime());
    private final List<Connected> rings = new CopyOnWriteArrayList<>();

    GuestRings(DiskThread thread) {
        this.thread = thread;
    }

    private Stream<Connected> live() {
        return rings.stream().filter(Connected::isLive);
    }

    private Optional<Connected> find(GuestDevice guest) {
        return rings.stream()
                .filter(connected -> connected.request.guest().equals(guest))
                .findFirst();
    }

    RingStatus status() {
        return new RingStatus(
                token,
                thread.disk().size(),
                live().map(connected -> connected.request.guest()).toList());
    }

    /** Returns that of the oldest ring, since blktap's statistics have room for one. */
    Optional<Json.Members> stats() {
        return live().findFirst()
                .map(connected -> StatsReport.of(connected.request.guest(), connected.ring.activity()));
    }

    void connect(RingFrontend frontend, ConnectRequest request) throws DiskException {
        Disk disk = thread.disk();
        // Whether blktap's tapback has told the guest of flushes or barriers is not in its message.
        RingTerms terms = request.terms().orElse(new RingTerms(disk.isReadOnly(), false, true));
        if (!request.token().isEmpty() && !request.token().equals(token)) {
            throw new DiskException(Errno.ENODEV, disk.name() + ": this is not the disk that the guest was given");
        } else if (find(request.guest()).filter(Connected::isLive).isPresent()) {
            throw new DiskException(Errno.EALREADY, disk.name() + ": " + request.guest() + " is connected already");
        } else if (disk.isReadOnly() && !terms.readOnly()) {
            throw new DiskException(Errno.EROFS, disk.name() + ": is open read-only, and the guest is to write to it");
        }
        requireSharable(request, terms);
        disconnect(request.guest());
        GuestRing ring = frontend.connect(thread, request.guest(), request.offer(), terms);
        rings.add(new Connected(request, terms, ring));
        var _ = ring.ended().thenRun(this::changed);
    }

    /** Xen's script checks this too, but only by how each path is spelt. */
    private void requireSharable(ConnectRequest request, RingTerms terms) throws DiskException {
        Optional<Connected> rival = live().filter(
                        other -> !other.request.machine().equals(request.machine()))
                .filter(other -> !other.terms.readOnly() || !terms.readOnly())
                .findFirst();
        if (rival.isPresent()) {
            throw new DiskException(
                    Errno.EBUSY,
                    thread.disk().name() + ": in use by " + rival.get().request.guest()
                            + "; guests can share a disk only if none of them writes to it");
        }
    }

    /** Returns false if the device has no ring here. */
    boolean disconnect(GuestDevice guest) throws DiskException {
        Optional<Connected> found = find(guest);
        if (found.isPresent()) {
            found.get().ring.disconnect();
            rings.remove(found.get());
        }
        return found.isPresent();
    }

    boolean has(GuestDevice guest) {
        return find(guest).isPresent();
    }

    /** Fails while a guest is using the disk. For a ring from blktap's tapback, a close disconnects, as that expects. */
    void requireUnused() throws DiskException {
        Optional<Connected> user = live().filter(
                        connected -> connected.request.terms().isPresent())
                .findFirst();
        if (user.isPresent()) {
            throw new DiskException(
                    Errno.EBUSY,
                    "in use by " + user.get().request.guest() + "; detach it from the guest, or take it away with -f");
        }
    }

    void disconnectAll() throws DiskException {
        for (Connected connected : rings) {
            disconnect(connected.request.guest());
        }
    }

    synchronized void changed() {
        notifyAll();
    }

    /** Returns once the device's present ring has ended or the disk has another size, or after a while. */
    synchronized void awaitNews(GuestDevice guest, long size) {
        Optional<Connected> connected = find(guest);
        long deadline = System.nanoTime() + LONGEST_WAIT.toNanos();
        try {
            while (connected.filter(Connected::isLive).isPresent()
                    && thread.disk().size() == size
                    && deadline - System.nanoTime() > 0) {
                TimeUnit.NANOSECONDS.timedWait(this, deadline - System.nanoTime());
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
