package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.control.RingStatus;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.xenstore.Xenstore;
import java.util.ArrayDeque;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;

/**
 * One device's xenbus state machine, for one thread. It acts on the states that it finds, never on their history, since
 * values can be missed. All that matters is in xenstore and the tapdisks, so a new tapback carries on where the last stopped.
 */
final class Handshake {
    private static final int REPORTS_IN_FULL = 4;

    /** Of two rivals that are given one disk at once, only one may find it free. No tapdisk is asked while this is held. */
    private static final Object CLAIMS = new Object();

    private final Xenstore store;
    private final Tapdisks tapdisks;
    private final GuestDevice guest;
    private final Runnable wake;

    /** The disk that has the ring, or may have. */
    private Optional<RunningDisk> holder = Optional.empty();

    /** Done once the holder must be asked how things stand. */
    private CompletableFuture<?> news = CompletableFuture.allOf();

    /** Disks that the device had before it was removed. It may have been added again since. */
    private final Queue<GivenDisk> former = new ArrayDeque<>();

    private Optional<GivenDisk> given = Optional.empty();
    private Optional<Xenstore.Watch> frontendWatch = Optional.empty();
    private boolean seen;
    private long reports;

    /** {@code wake} asks for another step, from any thread. */
    Handshake(Xenstore store, Tapdisks tapdisks, GuestDevice guest, Runnable wake) {
        this.store = store;
        this.tapdisks = tapdisks;
        this.guest = guest;
        this.wake = wake;
    }

    /** Returns false if the device is gone, and nothing is held for it. After a failure the step is to be repeated. */
    boolean step() throws DiskException {
        Optional<BackendNodes> found = BackendNodes.read(store, guest);
        if (found.isPresent()) {
            follow(found.get());
        } else {
            release();
            stopWatching();
            given.ifPresent(former::add);
            given = Optional.empty();
        }
        // Last, since it waits for scripts, and this device's own runs only once we have answered.
        for (; !former.isEmpty(); former.remove()) {
            former.element().destroyIfAbandoned(store, tapdisks);
        }
        return found.isPresent();
    }

    private void follow(BackendNodes backend) throws DiskException {
        if (!seen) {
            String token = backend.token();
            holder = backend.tapdisk();
            given = holder.map(disk -> new GivenDisk(disk, token));
            seen = true;
        }
        if (frontendWatch.isEmpty()) {
            frontendWatch = Optional.of(store.watch(backend.frontend().statePath(), _ -> wake.run()));
        }
        // The disk is identified as soon as it is open, whatever state the guest has chosen.
        if (backend.online() && backend.isPlugged() && backend.token().isEmpty()) {
            identify(backend);
        }
        advance(backend, backend.frontend().state());
    }

    /** Disconnects a ring that was found at the start, if its device was removed while no tapback ran. */
    void disconnectIfStray(GivenDisk found) throws DiskException {
        Optional<BackendNodes> backend = BackendNodes.read(store, guest);
        if (backend.isEmpty() || !backend.get().tapdisk().equals(Optional.of(found.disk()))) {
            tapdisks.disconnect(found.disk(), guest);
            former.add(found);
        }
    }

    private void stopWatching() throws DiskException {
        Optional<Xenstore.Watch> watch = frontendWatch;
        frontendWatch = Optional.empty();
        if (watch.isPresent()) {
            watch.get().cancel();
        }
    }

    private void advance(BackendNodes backend, XenbusState front) throws DiskException {
        XenbusState back = backend.state();
        if (back == XenbusState.INITIALISING || (front == XenbusState.INITIALISING && back != XenbusState.INIT_WAIT)) {
            // A new device, or a guest that starts over, as after its firmware or a kexec.
            release();
            if (backend.online()) {
                backend.awaitRing();
            } else {
                close(backend);
            }
        } else if (front == XenbusState.CLOSED
                || back == XenbusState.CLOSED
                || (back == XenbusState.CLOSING && !backend.online() && holder.isEmpty())) {
            release();
            close(backend);
        } else if (front == XenbusState.CLOSING && back != XenbusState.CLOSING) {
            // The ring is served until the guest has closed, since it may still have data to write.
            backend.enter(XenbusState.CLOSING);
        } else if (back == XenbusState.INIT_WAIT) {
            connectWhenReady(backend, front == XenbusState.INITIALISED || front == XenbusState.CONNECTED);
        } else if (news.isDone() && (back == XenbusState.CONNECTED || holder.isPresent())) {
            lookAfterRing(backend);
        }
    }

    private static void close(BackendNodes backend) throws DiskException {
        if (backend.state() != XenbusState.CLOSED) {
            backend.enter(XenbusState.CLOSED);
        }
    }

    private void connectWhenReady(BackendNodes backend, boolean isOffered) throws DiskException {
        if (!isOffered || !backend.isPlugged()) {
            return;
        }
        Optional<RingStatus> status = identify(backend);
        if (!(status.isPresent() && connect(backend, status.get()))) {
            backend.enter(XenbusState.CLOSING);
        }
    }

    private boolean connect(BackendNodes backend, RingStatus status) throws DiskException {
        release();
        RingTerms terms = backend.terms();
        holder = backend.tapdisk();
        if (holder.isEmpty()) {
            return false;
        }
        try {
            tapdisks.connect(
                    holder.get(),
                    new ConnectRequest(
                            guest, backend.frontend().offer(), Optional.of(terms), backend.machine(), status.token()));
        } catch (DiskException e) {
            release();
            fail(backend, e.getMessage());
            return false;
        }
        backend.connected(terms, status.size());
        return true;
    }

    /**
     * A guest whose tapdisk has died is never given another. It takes for written what that one had answered, and a flush
     * that succeeded would vouch for writes that were lost.
     */
    private void lookAfterRing(BackendNodes backend) throws DiskException {
        Optional<RingStatus> status = identify(backend);
        if (holder.isPresent() && status.isPresent() && status.get().guests().contains(guest)) {
            RunningDisk disk = holder.get();
            long size = status.get().size();
            backend.followSize(size);
            news = CompletableFuture.runAsync(
                    () -> tapdisks.awaitNews(disk, guest, size),
                    task -> Thread.ofPlatform().daemon().name("news").start(task));
            var _ = news.thenRun(wake);
            return;
        }
        release();
        if (backend.state() == XenbusState.CONNECTED) {
            if (status.isPresent()) {
                fail(backend, "its tapdisk no longer serves the ring");
            }
            backend.enter(XenbusState.CLOSING);
        }
        wake.run();
    }

    /** Returns nothing, with the reason recorded, if the device has no disk that it may use. */
    private Optional<RingStatus> identify(BackendNodes backend) throws DiskException {
        Optional<RunningDisk> disk = backend.tapdisk();
        String known = backend.token();
        if (disk.isEmpty()) {
            if (!backend.hasError()) {
                fail(backend, "its physical-device-path does not name a tapdisk's NBD socket");
            }
            return Optional.empty();
        }
        RingStatus status;
        try {
            status = tapdisks.status(disk.get());
            if (!known.isEmpty() && !known.equals(status.token())) {
                throw new DiskException(Errno.ENODEV, disk.get().daemon() + ": it has opened another disk since");
            }
        } catch (DiskException e) {
            if (Tapdisks.isPassing(e)) {
                throw e;
            }
            fail(backend, e.getMessage());
            if (Tapdisks.isGone(e) || e.errno() == Errno.EPERM) {
                backend.disownTapdisk();
                tapdisks.tidy(disk.get());
            }
            return Optional.empty();
        }
        GivenDisk found = new GivenDisk(disk.get(), status.token());
        if (known.isEmpty() && !claim(backend, found)) {
            return Optional.empty();
        }
        given = Optional.of(found);
        return Optional.of(status);
    }

    /**
     * The script compares paths by their spelling, and a tapdisk knows only of guests that have a ring at the moment. So the
     * device that was identified first keeps the disk, also while its guest boots or starts over.
     */
    private boolean claim(BackendNodes backend, GivenDisk disk) throws DiskException {
        Optional<GuestDevice> rival;
        synchronized (CLAIMS) {
            // One that another tapback has connected has no token, but was there first.
            rival = backend.state() == XenbusState.CONNECTED ? Optional.empty() : disk.rivalOf(backend);
            if (rival.isEmpty()) {
                backend.setToken(disk.token());
                return true;
            }
        }
        fail(
                backend,
                "its image is in use by " + rival.get()
                        + "; guests can share a disk only if none of them writes to it");
        backend.disownTapdisk();
        return false;
    }

    private void release() throws DiskException {
        if (holder.isPresent()) {
            tapdisks.disconnect(holder.get(), guest);
            holder = Optional.empty();
        }
        news = CompletableFuture.allOf();
    }

    private void fail(BackendNodes backend, String reason) throws DiskException {
        if (backend.setError(reason)) {
            report(reason);
        }
    }

    /** Ever more rarely, so that one guest cannot use up the lines that others need. */
    void report(String message) {
        if (++reports <= REPORTS_IN_FULL || Long.bitCount(reports) == 1) {
            Log.warn(guest + ": " + message);
        }
    }
}
