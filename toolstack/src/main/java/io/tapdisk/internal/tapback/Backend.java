package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.RingStatus;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.xenstore.Xenstore;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.locks.LockSupport;

/**
 * Follows the devices under {@code backend/vbd3}. Each has a thread, so one whose guest or storage stalls holds up no other.
 * An event only marks its device for another look, so a flood of them takes no memory, and little time.
 */
final class Backend {

    /** The least time between two steps of a device, however often its guest changes its mind. */
    private static final Duration REST = Duration.ofMillis(20);

    private static final Duration RETRY = Duration.ofSeconds(1);

    private final Xenstore store;
    private final Tapdisks tapdisks;
    private final Map<GuestDevice, Worker> workers = new HashMap<>();
    private final Signal rescan = new Signal();
    private volatile boolean ended;

    private Backend(Xenstore store, Tapdisks tapdisks) {
        this.store = store;
        this.tapdisks = tapdisks;
    }

    /** Returns once no new device can be missed. Serves until the connection to the store ends, and leaves the rings running. */
    static void start(Xenstore store, Tapdisks tapdisks) throws DiskException {
        Backend backend = new Backend(store, tapdisks);
        store.watch(BackendNodes.ROOT, backend::changed);
        var _ = store.ended().thenRun(backend::end);
        Thread.ofPlatform().daemon().name("scan").start(backend::scanWhenAsked);
        Thread.ofPlatform().daemon().name("strays").start(backend::findStrays);
    }

    private void changed(String path) {
        BackendNodes.deviceAt(path).ifPresentOrElse(guest -> wake(guest, List.of()), rescan::raise);
    }

    /** Removing a folder tells only of that folder. */
    private void scanWhenAsked() {
        for (rescan.await(); !ended; rescan.await()) {
            wakeAll();
            try {
                BackendNodes.devices(store).forEach(guest -> wake(guest, List.of()));
            } catch (DiskException e) {
                retryLater(rescan, () -> Log.warn(e.getMessage()));
            }
        }
    }

    private void retryLater(Signal signal, Runnable report) {
        if (!store.ended().isDone()) {
            report.run();
            LockSupport.parkNanos(RETRY.toNanos());
            signal.raise();
        }
    }

    /** A ring that stayed mapped would keep its dead domain from being freed. */
    private void findStrays() {
        try {
            tapdisks.all().forEach(this::findStraysOf);
        } catch (DiskException e) {
            Log.warn(e.getMessage());
        }
    }

    private void findStraysOf(RunningDisk disk) {
        try {
            RingStatus status = tapdisks.status(disk);
            status.guests().forEach(guest -> wake(guest, List.of(new GivenDisk(disk, status.token()))));
        } catch (DiskException notForGuests) {
            // It is closed, or the host's own, and so has no rings.
        }
    }

    private synchronized void wake(GuestDevice guest, List<GivenDisk> holders) {
        Worker worker = workers.computeIfAbsent(guest, this::startWorker);
        worker.unverifiedHolders.addAll(holders);
        worker.signal.raise();
    }

    private Worker startWorker(GuestDevice guest) {
        Worker worker = new Worker(guest);
        Thread.ofPlatform().daemon().name("device").start(worker);
        return worker;
    }

    private synchronized void wakeAll() {
        workers.values().forEach(worker -> worker.signal.raise());
    }

    private void end() {
        ended = true;
        rescan.raise();
        wakeAll();
    }

    /** Returns false if there has been an event since the worker last looked. */
    private synchronized boolean retire(Worker worker) {
        return !worker.signal.isRaised() && workers.remove(worker.guest, worker);
    }

    private final class Worker implements Runnable {
        final GuestDevice guest;
        final Signal signal = new Signal();
        final Queue<GivenDisk> unverifiedHolders = new ConcurrentLinkedQueue<>();

        Worker(GuestDevice guest) {
            this.guest = guest;
        }

        @Override
        public void run() {
            Handshake handshake = new Handshake(store, tapdisks, guest, signal::raise);
            for (signal.await(); !ended; signal.await()) {
                try {
                    for (; !unverifiedHolders.isEmpty(); unverifiedHolders.remove()) {
                        handshake.disconnectIfStray(unverifiedHolders.element());
                    }
                    if (!handshake.step() && retire(this)) {
                        return;
                    }
                    LockSupport.parkNanos(REST.toNanos());
                } catch (DiskException e) {
                    retryLater(signal, () -> handshake.report(e.getMessage() + "; trying again"));
                }
            }
        }
    }
}
