package io.tapdisk.internal.io;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;

/** An eventfd by which other threads, and libaio, end an engine's wait. */
public final class Doorbell implements AutoCloseable {
    private final int fd;
    private final Mapping counters = Mapping.anonymous(2 * Long.BYTES);
    private boolean closed;

    public Doorbell() throws DiskException {
        long result = Syscall.EVENTFD2.call(0, Descriptors.O_NONBLOCK | Descriptors.O_CLOEXEC);
        fd = (int) Syscall.check(result, "cannot make an eventfd");
        Memory.putLong(counters.address(), 1);
    }

    public int fd() {
        return fd;
    }

    /** The lock keeps a late caller from writing to a descriptor number that has been reused. */
    public synchronized void ring() {
        if (!closed) {
            Syscall.WRITE.call(fd, counters.address(), Long.BYTES);
        }
    }

    public void reset() {
        Syscall.READ.call(fd, counters.address() + Long.BYTES, Long.BYTES);
    }

    @Override
    public synchronized void close() {
        closed = true;
        Descriptors.close(fd);
        counters.close();
    }
}
