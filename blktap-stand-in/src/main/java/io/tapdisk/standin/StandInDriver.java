package io.tapdisk.standin;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.blktap.Generation;
import io.tapdisk.internal.blktap.RingDevice;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.function.BooleanSupplier;

/** One minor of one generation of the driver, as grudging as that is: with its poll, its ioctls and its sysfs. */
public final class StandInDriver implements RingDevice {
    private static final int ENOIOCTLCMD = 515;
    private static final int UNANSWERED = 1;
    private static final Duration SYSFS_PATIENCE = Duration.ofSeconds(60);

    private final Generation generation;
    private final SharedRing ring;
    private final int readiness;
    private final Mapping counter = Mapping.anonymous(Memory.PAGE_BYTES);
    private final ArrayDeque<BlockIo> queue = new ArrayDeque<>();
    private boolean readable;
    private long polls;
    private long flags;
    private String name = "";
    private volatile long sectors;
    private volatile boolean open;
    private volatile boolean paused;
    private volatile boolean removing;
    private volatile boolean closed;
    private volatile int resumeOutcome;

    private StandInDriver(Generation generation, SharedRing.Pages pages) throws DiskException {
        this.generation = generation;
        ring = new SharedRing(pages);
        readiness = (int)
                Syscall.check(Syscall.EVENTFD2.call(0, Descriptors.O_NONBLOCK | Descriptors.O_CLOEXEC), "eventfd");
    }

    /** Touching a page outside its request's life kills the process, as it would on that driver. */
    public static StandInDriver strict(Generation generation) throws DiskException {
        return new StandInDriver(
                generation, generation == Generation.DKMS ? SharedRing.Pages.UNMAPPED : SharedRing.Pages.INACCESSIBLE);
    }

    /** Copies data as the drivers do, but leaves out their mapping and unmapping of each page. */
    public static StandInDriver lean() throws DiskException {
        return new StandInDriver(Generation.DKMS, SharedRing.Pages.STAY);
    }

    public synchronized void submit(BlockIo io) {
        queue.add(io);
        if (generation == Generation.OPENXT) {
            moveToRing();
        }
        if (!ring.isFull() || generation == Generation.OPENXT) {
            becomeReadable();
        }
    }

    private void moveToRing() {
        while (!queue.isEmpty() && !ring.isFull()) {
            ring.publish(queue.remove());
        }
    }

    private void becomeReadable() {
        if (!readable) {
            readable = true;
            Memory.putLong(counter.address(), 1);
            Syscall.WRITE.call(readiness, counter.address(), Long.BYTES);
        }
    }

    @Override
    public synchronized void publish() {
        polls++;
        Syscall.READ.call(readiness, counter.address(), Long.BYTES);
        readable = false;
        moveToRing();
        if (generation == Generation.OPENXT ? ring.pendingCount() > 0 : ring.message() != 0) {
            becomeReadable();
        }
    }

    @Override
    public synchronized long ioctl(int number, long argument) {
        boolean old = generation == Generation.XEN_2009;
        if (number == 1) {
            ring.consumeResponses();
            return 0;
        } else if (number == 202) {
            name = sectors == 0 ? Memory.view(argument, 256).getString(0) : name;
            return create(Memory.getLong(argument + 256), Memory.getLong(argument + 264));
        } else if (number == 208 && !old) {
            return createFromInfo(argument);
        } else if (number == 207 && !old) {
            sectors = open ? sectors : 0;
            return open ? -Errno.EBUSY : 0;
        } else if (number >= 204 && number <= 206 && hasPause()) {
            return pauseOrResume(number, argument);
        }
        return old ? -ENOIOCTLCMD : -Errno.ENOTTY;
    }

    private long createFromInfo(long info) {
        boolean xenServer = generation == Generation.XENSERVER;
        long asked = Memory.getLong(info + 16);
        flags = asked & (xenServer ? 1 : 0xf);
        int granularity = xenServer ? Memory.getInt(info + 12) : (flags & 8) == 0 ? 512 : Memory.getInt(info + 32);
        if (granularity < 512 || Integer.bitCount(granularity) != 1) {
            return -Errno.EINVAL;
        }
        Memory.putLong(info + 16, xenServer ? asked : flags);
        return create(Memory.getLong(info), Memory.getInt(info + 8));
    }

    private long create(long capacity, long sectorBytes) {
        if (sectors != 0) {
            return -Errno.EEXIST;
        }
        sectors = sectorBytes == 512 ? capacity : 0;
        return sectors == 0 ? -Errno.EINVAL : 0;
    }

    private long pauseOrResume(int number, long argument) {
        if (number == 204 ? ring.message() != 1 : !paused) {
            return -Errno.EINVAL;
        }
        ring.setMessage(0);
        switch (number) {
            case 204 -> paused = true;
            case 205 -> Memory.view(argument, 256).setString(0, name);
            default -> {
                paused = argument != 0;
                resumeOutcome = (int) argument;
            }
        }
        return 0;
    }

    private boolean hasPause() {
        return generation == Generation.XEN_2009 || generation == Generation.OPENXT;
    }

    /** Like the next two, this is a write to that file in sysfs. */
    public void pause() {
        send(1);
        await(() -> paused);
    }

    /** Returns zero or an errno. */
    public int resume() {
        resumeOutcome = UNANSWERED;
        send(2);
        await(() -> resumeOutcome != UNANSWERED);
        return -resumeOutcome;
    }

    /** Unlike the real file, it does not wait for the removal. */
    public void remove() {
        removing = true;
        if (generation == Generation.XEN_2009 || generation == Generation.DKMS) {
            send(3);
        }
    }

    private synchronized void send(int message) {
        ring.setMessage(message);
        if (generation != Generation.OPENXT) {
            becomeReadable();
        }
    }

    private static void await(BooleanSupplier answered) {
        if (!Patience.await(SYSFS_PATIENCE, answered)) {
            throw new IllegalStateException("the message was never answered");
        }
    }

    public synchronized void misreportProducer(int by) {
        ring.misreportProducer(by);
        becomeReadable();
    }

    /** Sets whether someone has the block device open. */
    public void setOpen(boolean isOpen) {
        open = isOpen;
    }

    /** Acts as if an earlier daemon had left this disk behind. */
    public synchronized void inherit(long capacity, String oldName) {
        sectors = capacity;
        name = oldName;
    }

    @Override
    public long sectors() {
        return sectors;
    }

    public synchronized long flags() {
        return flags;
    }

    @Override
    public synchronized String name() {
        return name;
    }

    public synchronized long polls() {
        return polls;
    }

    public boolean isClosed() {
        return closed;
    }

    @Override
    public synchronized boolean rename(String newName) {
        if (generation == Generation.XEN_2009 && resumeOutcome == UNANSWERED) {
            throw new IllegalStateException("deadlock: the writer of resume holds the lock of sysfs");
        }
        boolean allowed = (paused || generation != Generation.XEN_2009) && newName.getBytes(UTF_8).length < 256;
        name = allowed ? newName : name;
        return allowed;
    }

    @Override
    public Generation generation() {
        return generation;
    }

    @Override
    public Path node() {
        return Path.of("/dev/xen/blktap-2/tapdev0");
    }

    @Override
    public int fd() {
        return readiness;
    }

    @Override
    public long address() {
        return ring.base();
    }

    @Override
    public boolean isBeingRemoved() {
        return removing;
    }

    @Override
    public void requireUnused() throws DiskException {
        if (open) {
            throw DeviceUsers.stillOpen(node());
        }
    }

    @Override
    public synchronized void close() {
        closed = true;
        ring.close();
        counter.close();
        Descriptors.close(readiness);
    }
}
