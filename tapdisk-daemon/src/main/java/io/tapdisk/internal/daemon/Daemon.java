package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlServer;
import io.tapdisk.internal.control.Minor;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.file.SharedParents;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collection;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/** The life of the process: it holds slots, and ends with its last one. Its lock is never held while storage is waited for. */
final class Daemon {
    private static final Duration BUSY_RETRY = Duration.ofMillis(250);

    private final Map<Integer, Slot> slots = new ConcurrentSkipListMap<>();
    private final CompletableFuture<Integer> ended = new CompletableFuture<>();
    private @Nullable ControlServer control;
    private int jobsInProgress;
    private boolean hasHadSlot;
    private boolean shuttingDown;
    private volatile int status;

    /** Returns the control socket. */
    synchronized Path listen() throws DiskException {
        requireRunning();
        // A wrong setting is refused now, and not with each disk.
        SharedParents.ofProcess();
        control = ControlServer.bind();
        control.serve(new Dispatcher(this));
        return control.path();
    }

    private void requireRunning() throws DiskException {
        if (shuttingDown || ended.isDone()) {
            throw new DiskException(Errno.EINTR, "tapdisk " + ThisProcess.pid() + " is stopping");
        }
    }

    /** Serves a disk on a minor of its own, and returns its address. On failure nothing is left behind. */
    String serve(OpenRequest request, Optional<Frontend> frontend, Endpoint endpoint) throws DiskException {
        jobBegun();
        try {
            Slot slot = add(Minor.reserve(frontend.flatMap(Frontend::minors)), Slot.Ending.FREE);
            try {
                return slot.open(request, frontend, endpoint).description().address();
            } catch (DiskException e) {
                detach(slot, Slot.Ending.FREE);
                throw e;
            }
        } finally {
            jobEnded();
        }
    }

    void attach(int minor) throws DiskException {
        if (slots.containsKey(minor)) {
            throw new DiskException(Errno.EEXIST, "minor " + minor + " is attached already");
        }
        add(Minor.attach(minor), Slot.Ending.KEEP_ALLOCATED);
    }

    /** A failure does not count as the loss of a slot, so the daemon stays for the next disk. */
    ServedDisk recover(int minor, Optional<DiskKey> key) throws DiskException {
        Slot slot = new Slot(Minor.takeOver(minor), this::removed);
        try {
            ServedDisk disk = slot.recover(key);
            register(slot);
            return disk;
        } catch (DiskException e) {
            slot.detach(Slot.Ending.LEAVE_AS_FOUND);
            throw e;
        }
    }

    private Slot add(Minor minor, Slot.Ending ifRefused) throws DiskException {
        Slot slot = new Slot(minor, this::removed);
        try {
            synchronized (this) {
                requireRunning();
                register(slot);
            }
            return slot;
        } catch (DiskException e) {
            slot.detach(ifRefused);
            throw e;
        }
    }

    private synchronized void register(Slot slot) {
        hasHadSlot = true;
        slots.put(slot.number(), slot);
    }

    Collection<Slot> slots() {
        return slots.values();
    }

    Optional<Slot> find(int minor) {
        return Optional.ofNullable(slots.get(minor));
    }

    /** Returns a warning for the user, or nothing. */
    String close(Slot slot, boolean force) throws DiskException {
        try {
            // Removing a device waits for its last requests, which a tiny limit would draw out for ever.
            Optional<ServedDisk> open = slot.openDisk();
            return open.isPresent()
                    ? open.get().disk().throttle().waivedFor(() -> slot.close(force))
                    : slot.close(force);
        } catch (DiskException e) {
            if (slot.openDisk().isEmpty()) {
                status = e.errno();
            }
            throw e;
        }
    }

    void detach(Slot slot, Slot.Ending ending) throws DiskException {
        try {
            slot.detach(ending);
        } finally {
            if (slot.isDetached()) {
                slots.remove(slot.number(), slot);
            }
        }
    }

    /** A failed last flush still closes the image, and then its daemon must not linger. */
    String destroy(Slot slot, Slot.Ending ending, boolean force) throws DiskException {
        try {
            return close(slot, force);
        } finally {
            if (slot.openDisk().isEmpty()) {
                detach(slot, ending);
            }
        }
    }

    private void removed(Slot slot) {
        Log.always("minor " + slot.number()
                + ": another program has removed the device, or asked for that; closing its image");
        destroyOnceFree(slot);
    }

    private void destroyOnceFree(Slot slot) {
        jobBegun();
        for (boolean told = false; !tryToDestroy(slot, told); told = true) {
            LockSupport.parkNanos(BUSY_RETRY.toNanos());
        }
        jobEnded();
    }

    private boolean tryToDestroy(Slot slot, boolean hasToldOfWait) {
        try {
            destroy(slot, Slot.Ending.TIDY_UP, false);
        } catch (DiskException e) {
            if (slot.isDetached()) {
                Log.always(e.getMessage());
            } else if (!hasToldOfWait) {
                Log.always(e.getMessage() + "; stopping once it is free");
            }
        }
        return slot.isDetached();
    }

    /** Returns the exit status. */
    int awaitEnd() {
        return ended.join();
    }

    /** Closes every disk, and returns the exit status. A device in use goes on working until its last user has gone. */
    int shutDown() {
        synchronized (this) {
            shuttingDown = true;
        }
        // Each on a thread of its own, so that a disk that hangs keeps no other from being flushed and closed.
        Set<Slot> begun = new HashSet<>();
        do {
            for (Slot slot : slots()) {
                if (begun.add(slot)) {
                    Thread.ofPlatform().daemon().name("shut-down").start(() -> destroyOnceFree(slot));
                }
            }
            endIfIdle();
        } while (!Patience.await(BUSY_RETRY, ended::isDone));
        return awaitEnd();
    }

    synchronized void jobBegun() {
        jobsInProgress++;
    }

    synchronized void jobEnded() {
        jobsInProgress--;
        endIfIdle();
    }

    /** Waits for replies, so that whoever removed the last disk hears that it worked. */
    private synchronized void endIfIdle() {
        if (slots.isEmpty() && jobsInProgress == 0 && (hasHadSlot || shuttingDown)) {
            if (control != null) {
                control.removeSocket();
            }
            ended.complete(status);
        }
    }
}
