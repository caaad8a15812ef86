package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.Watch;
import io.tapdisk.internal.util.Log;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What the VMM has said about one ring, with its eventfds. It outlasts each start and stop. */
final class Vring implements AutoCloseable {
    private final int number;
    private final Disk disk;
    private final Device device;
    private final EventFd call = new EventFd();
    private final EventFd error = new EventFd();
    private Virtqueue.Layout layout = new Virtqueue.Layout(0, 0, 0, 0);
    private int base;
    private boolean enabled;
    private boolean breakageReported;
    private @Nullable Virtqueue queue;
    private @Nullable Watch kick;

    Vring(int number, Disk disk, Device device, boolean enabled) {
        this.number = number;
        this.disk = disk;
        this.device = device;
        this.enabled = enabled;
    }

    int number() {
        return number;
    }

    int size() {
        return layout.size();
    }

    int base() {
        return base;
    }

    void setSize(int size) throws DiskException {
        if (Integer.bitCount(size) != 1 || size < 0 || size > Virtio.MAX_QUEUE_SIZE) {
            throw Message.invalid("a ring's size must be a power of two up to " + Virtio.MAX_QUEUE_SIZE + ", not "
                    + Integer.toUnsignedString(size));
        }
        layout = new Virtqueue.Layout(size, layout.descriptors(), layout.available(), layout.used());
    }

    void setAddresses(long descriptors, long available, long used) {
        layout = new Virtqueue.Layout(layout.size(), descriptors, available, used);
    }

    void setBase(int index) {
        base = index;
    }

    /** QEMU swaps this while the ring runs, and an interrupt may just have gone to the old one. */
    void setCall(int fd) {
        call.replace(fd);
        if (queue != null) {
            call.signal();
        }
    }

    void setError(int fd) {
        error.replace(fd);
    }

    /** Starts a stopped ring without waiting for a kick, since an earlier daemon may have used up the last one. */
    void start(boolean eventIndex, @Nullable InflightLog log) throws DiskException {
        Virtqueue started = new Virtqueue(layout, base, eventIndex, log);
        started.locateIn(device.memory());
        if (layout.size() == 0 || !started.isMapped()) {
            throw Message.invalid("ring " + number + " has no size, is misaligned, or is not in the guest's memory");
        }
        started.setDraining(!enabled);
        queue = started;
        breakageReported = false;
        device.add(started);
    }

    /** Takes over {@code fd}, for a ring that has just started. */
    void watch(int fd) {
        kick = new Watch(fd, disk.loop(), this::kicked);
        kick.await();
    }

    private void kicked() {
        Watch watch = Objects.requireNonNull(kick);
        EventFd.reset(watch.fd());
        watch.await();
        Objects.requireNonNull(queue).kicked();
        device.schedule();
    }

    void enable() {
        enabled = true;
        if (queue != null) {
            queue.setDraining(false);
            device.schedule();
        }
    }

    /** Takes no more requests. Returns true once all that were taken have ended. */
    boolean disable() {
        enabled = false;
        return drain();
    }

    private boolean drain() {
        if (queue != null && !queue.isDraining()) {
            queue.setDraining(true);
            device.schedule();
        }
        return queue == null || queue.isQuiet();
    }

    /** Returns true once the ring has stopped. Until then it must be asked again. */
    boolean stop() {
        if (!drain()) {
            return false;
        }
        if (queue != null) {
            base = queue.nextAvailable();
            device.remove(queue);
            queue = null;
        }
        stopWatching();
        return true;
    }

    private void stopWatching() {
        if (kick != null) {
            kick.close();
            kick = null;
        }
    }

    /** Tells the guest of answers, and the VMM of a ring that has broken. */
    void signal() {
        if (queue == null) {
            return;
        }
        if (queue.takeInterrupt()) {
            call.signal();
        }
        if (queue.breakage() != null && !breakageReported) {
            breakageReported = true;
            Log.warn(disk.name() + ": virtqueue " + number + " is stopped until the guest resets it: "
                    + queue.breakage());
            error.signal();
        }
    }

    @Override
    public void close() {
        stopWatching();
        call.close();
        error.close();
    }
}
