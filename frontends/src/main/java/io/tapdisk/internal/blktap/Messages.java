package io.tapdisk.internal.blktap;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.frontend.Owner;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Patience;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;

/** Does what people ask for through sysfs: pause, resume and remove. That blocks, so it has a thread of its own. */
final class Messages {
    /** How often a driver that does not announce its messages is looked at, and a failed pause is tried again. */
    private static final Duration LOOK_INTERVAL = Duration.ofMillis(500);

    private final RingDevice device;
    private final Disk disk;
    private final Owner owner;
    private final Thread thread = Thread.ofPlatform().daemon().name("sysfs").unstarted(this::watch);
    private volatile Runnable onResumed = () -> {};
    private volatile boolean stopped;

    /** What we last knew the name in sysfs to be. It can lag behind the disk's own, or be cut short. */
    private volatile String nameInKernel = "";

    Messages(RingDevice device, Disk disk, Owner owner) {
        this.device = device;
        this.disk = disk;
        this.owner = owner;
    }

    void start(Runnable whenResumed) {
        nameInKernel = device.name();
        onResumed = whenResumed;
        thread.start();
    }

    void look() {
        LockSupport.unpark(thread);
    }

    /** 2009's driver would wait for a lock that the writer of "resume" holds until we have answered. */
    void rename(ImageName image) {
        if (device.generation() != Generation.XEN_2009 && device.rename(image.toString())) {
            nameInKernel = image.toString();
        }
    }

    boolean isRemovalWanted() {
        return pending() == Abi.MESSAGE_CLOSE;
    }

    /** The ring is not touched after this. It does not wait for the owner, who may be the caller. */
    synchronized void stop() {
        stopped = true;
        look();
    }

    private void watch() {
        while (!stopped) {
            switch (pending()) {
                case Abi.MESSAGE_PAUSE -> pause();
                case Abi.MESSAGE_RESUME -> resume();
                case Abi.MESSAGE_CLOSE -> {
                    owner.remove();
                    return;
                }
                default -> {
                    if (device.generation() == Generation.OPENXT) {
                        LockSupport.parkNanos(LOOK_INTERVAL.toNanos());
                    } else {
                        LockSupport.park();
                    }
                }
            }
        }
    }

    private synchronized int pending() {
        if (stopped) {
            return 0;
        }
        return device.generation() == Generation.OPENXT && device.isBeingRemoved()
                ? Abi.MESSAGE_CLOSE
                : Memory.getUnsignedByte(device.address() + Abi.MESSAGE);
    }

    private synchronized void answer(int ioctl, long argument) throws DiskException {
        Syscall.check(
                stopped ? -Errno.ENODEV : device.ioctl(ioctl, argument),
                device.node().toString());
    }

    /** The driver has no way to hear that a pause has failed, so its writer waits while we try again. */
    private void pause() {
        try {
            owner.pause();
            answer(Abi.IOCTL_PAUSE, 0);
        } catch (DiskException e) {
            failed(e);
        }
    }

    private void resume() {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment name = arena.allocate(Abi.NAME_BYTES + 1L);
            answer(Abi.IOCTL_REOPEN, name.address());
            answer(Abi.IOCTL_RESUME, -reopen(name.getString(0)));
            onResumed.run();
        } catch (DiskException e) {
            failed(e);
        }
    }

    /** An untouched name means the disk's present image: after a snapshot it may name the parent, which must not change. */
    private int reopen(String name) {
        try {
            Optional<ImageName> image = name.equals(nameInKernel) || name.isEmpty()
                    ? Optional.empty()
                    : Optional.of(ImageName.parse(name.replaceFirst("\n\\z", "")));
            // The disk may have been unpaused through the control socket meanwhile.
            if (image.isPresent() && disk.state() == Disk.State.RUNNING) {
                owner.pause();
            }
            if (disk.state() != Disk.State.RUNNING) {
                owner.resume(image);
            }
            if (device.generation() == Generation.XEN_2009) {
                nameInKernel = name;
            }
            return 0;
        } catch (DiskException e) {
            Log.warn(device.node() + ": cannot resume: " + e.getMessage());
            return e.errno();
        }
    }

    private void failed(DiskException cause) {
        Log.warn(cause.getMessage());
        Patience.await(LOOK_INTERVAL, () -> stopped);
    }
}
