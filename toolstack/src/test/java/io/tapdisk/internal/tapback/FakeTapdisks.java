package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.RingStatus;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.frontend.GuestDevice;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Predicate;

/** Daemons with one disk each, numbered by their pids, which a test can grow, hang and kill. */
final class FakeTapdisks implements Tapdisks {
    private static final class Disk {
        final Map<GuestDevice, ConnectRequest> rings = new HashMap<>();
        String token = "first";
        long size = 1 << 20;
        int refusal;
        boolean hangs;
    }

    private final Map<Integer, Disk> disks = new HashMap<>();
    private final List<Integer> tidied = new ArrayList<>();
    private int connects;

    synchronized void open(int pid) {
        disks.putIfAbsent(pid, new Disk());
    }

    private synchronized void change(int pid, Consumer<Disk> change) {
        change.accept(disks.get(pid));
        notifyAll();
    }

    void grow(int pid, long size) {
        change(pid, disk -> disk.size = size);
    }

    void hang(int pid, boolean hangs) {
        change(pid, disk -> disk.hangs = hangs);
    }

    void refuse(int pid, int errno) {
        change(pid, disk -> disk.refusal = errno);
    }

    void breakRings(int pid) {
        change(pid, disk -> disk.rings.clear());
    }

    void openAnotherImage(int pid) {
        change(pid, disk -> disk.token = "second");
    }

    void kill(int pid) {
        change(pid, _ -> disks.remove(pid));
    }

    synchronized List<ConnectRequest> rings(int pid) {
        return isOpen(pid) ? List.copyOf(disks.get(pid).rings.values()) : List.of();
    }

    synchronized boolean isOpen(int pid) {
        return disks.containsKey(pid);
    }

    synchronized List<Integer> tidied() {
        return List.copyOf(tidied);
    }

    synchronized int connects() {
        return connects;
    }

    private void waitWhile(int pid, Predicate<Disk> condition) {
        try {
            while (disks.containsKey(pid) && condition.test(disks.get(pid))) {
                wait();
            }
        } catch (InterruptedException e) {
            throw new AssertionError(e);
        }
    }

    private Disk find(RunningDisk running) throws DiskException {
        Disk disk = disks.get(running.daemon().pid());
        if (disk == null) {
            throw new DiskException(Errno.ECONNREFUSED, "it has died");
        } else if (disk.refusal != 0) {
            throw DiskException.of(disk.refusal, "refused");
        }
        return disk;
    }

    @Override
    public synchronized List<RunningDisk> all() throws DiskException {
        List<RunningDisk> all = new ArrayList<>();
        for (int pid : disks.keySet()) {
            all.add(new RunningDisk(ControlClient.of(pid), 0));
        }
        return all;
    }

    @Override
    public synchronized RingStatus status(RunningDisk running) throws DiskException {
        Disk disk = find(running);
        return new RingStatus(disk.token, disk.size, List.copyOf(disk.rings.keySet()));
    }

    /** The request goes through its encoding, as it would to a daemon. */
    @Override
    public synchronized void connect(RunningDisk running, ConnectRequest request) throws DiskException {
        connects++;
        if (find(running).rings.putIfAbsent(request.guest(), ConnectRequest.decode(request.encode(0))) != null) {
            throw DiskException.of(Errno.EALREADY, "connected");
        }
    }

    @Override
    public synchronized void disconnect(RunningDisk running, GuestDevice guest) {
        waitWhile(running.daemon().pid(), disk -> disk.hangs);
        if (disks.containsKey(running.daemon().pid())) {
            change(running.daemon().pid(), disk -> disk.rings.remove(guest));
        }
    }

    @Override
    public synchronized void awaitNews(RunningDisk running, GuestDevice guest, long size) {
        waitWhile(running.daemon().pid(), disk -> disk.size == size && disk.rings.containsKey(guest));
    }

    @Override
    public synchronized void destroy(RunningDisk running) throws DiskException {
        if (!find(running).rings.isEmpty()) {
            throw DiskException.of(Errno.EBUSY, "connected");
        }
        kill(running.daemon().pid());
    }

    @Override
    public synchronized void tidy(RunningDisk running) {
        tidied.add(running.daemon().pid());
    }
}
