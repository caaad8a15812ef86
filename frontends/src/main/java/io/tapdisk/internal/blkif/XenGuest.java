package io.tapdisk.internal.blkif;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** A guest through Linux's gntdev and evtchn. The kernel undoes all of it when the process ends, however that happens. */
final class XenGuest implements Guest {
    private static final Path GNTDEV = Path.of("/dev/xen/gntdev");
    private static final Path EVTCHN = Path.of("/dev/xen/evtchn");

    private static final int GNTDEV_MAP_GRANT_REF = 0x00184700;
    private static final int GNTDEV_GRANT_COPY = 0x00104708;
    private static final int MAP_COUNT = 0;
    private static final int MAP_INDEX = 8;
    private static final int MAP_REFS = 16;
    private static final int MAP_REF_BYTES = 8;

    private static final int EVTCHN_BIND_INTERDOMAIN = 0x00084501;
    private static final int EVTCHN_NOTIFY = 0x00044504;

    /** For a page that Xen has to bring in first. */
    private static final Duration MAP_PATIENCE = Duration.ofSeconds(2);

    private final int grants;
    private final int events;
    private final Mapping ring;

    /** Our end of the channel, and then room for what a read gives. */
    private final MemorySegment ports;

    private XenGuest(int grants, int events, Mapping ring, int port) {
        this.grants = grants;
        this.events = events;
        this.ring = ring;
        ports = Arena.ofAuto().allocateFrom(ValueLayout.JAVA_INT, port, 0);
    }

    static void requireDevices() throws DiskException {
        Descriptors.close(open(GNTDEV));
        Descriptors.close(open(EVTCHN));
    }

    private static int open(Path node) throws DiskException {
        int fd = Descriptors.tryOpen(node, Descriptors.O_RDWR | Descriptors.O_NONBLOCK);
        if (fd == -Errno.ENOENT) {
            throw new DiskException(
                    Errno.ENOENT, "there is no " + node + " (on a Xen host, modprobe xen-" + node.getFileName() + ")");
        }
        return (int) Syscall.check(fd, node.toString());
    }

    static XenGuest connect(int domain, RingOffer offer) throws DiskException {
        int grants = open(GNTDEV);
        int events = -1;
        try (Arena arena = Arena.ofConfined()) {
            events = open(EVTCHN);
            long remote = arena.allocateFrom(ValueLayout.JAVA_INT, domain, offer.port())
                    .address();
            long port = Syscall.check(
                    Syscall.IOCTL.call(events, EVTCHN_BIND_INTERDOMAIN, remote),
                    "cannot bind event channel " + Integer.toUnsignedString(offer.port()));
            return new XenGuest(grants, events, map(grants, domain, offer.pages(), arena), (int) port);
        } catch (DiskException e) {
            if (events >= 0) {
                Descriptors.close(events);
            }
            Descriptors.close(grants);
            throw e;
        }
    }

    private static Mapping map(int grants, int domain, List<Integer> pages, Arena arena) throws DiskException {
        long argument = arena.allocate(MAP_REFS + (long) pages.size() * MAP_REF_BYTES, Long.BYTES)
                .address();
        Memory.putInt(argument + MAP_COUNT, pages.size());
        for (int page = 0; page < pages.size(); page++) {
            long entry = argument + MAP_REFS + (long) page * MAP_REF_BYTES;
            Memory.putInt(entry, domain);
            Memory.putInt(entry + Integer.BYTES, pages.get(page));
        }
        String what = "cannot map the ring's pages";
        Syscall.check(Syscall.IOCTL.call(grants, GNTDEV_MAP_GRANT_REF, argument), what);
        long deadline = System.nanoTime() + MAP_PATIENCE.toNanos();
        while (true) {
            try {
                return Mapping.shared(
                        grants, Memory.getLong(argument + MAP_INDEX), (long) pages.size() * Memory.PAGE_BYTES, what);
            } catch (DiskException e) {
                if (e.errno() != Errno.EAGAIN || System.nanoTime() - deadline > 0) {
                    throw e;
                }
                LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(1));
            }
        }
    }

    @Override
    public long ring() {
        return ring.address();
    }

    @Override
    public long copyGrants(long argument) {
        return Syscall.IOCTL.call(grants, GNTDEV_GRANT_COPY, argument);
    }

    @Override
    public int eventDescriptor() {
        return events;
    }

    /** Writing the port back unmasks it. */
    @Override
    public void acknowledgeEvent() {
        if (Syscall.READ.call(events, ports.address() + Integer.BYTES, Integer.BYTES) > 0) {
            Syscall.WRITE.call(events, ports.address(), Integer.BYTES);
        }
    }

    /** It fails only once the guest has closed its end, and then nobody is waiting. */
    @Override
    public void sendEvent() {
        Syscall.IOCTL.call(events, EVTCHN_NOTIFY, ports.address());
    }

    /** The descriptors are this guest's alone, so closing them frees the grants and unbinds the channel. */
    @Override
    public void close() {
        ring.close();
        Descriptors.close(grants);
        Descriptors.close(events);
    }
}
