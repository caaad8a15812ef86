package io.tapdisk.internal.io;

import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.function.ObjLongConsumer;

/** Carries out receives, sends and polls with non-blocking calls and {@code ppoll}. */
final class PollSet implements AutoCloseable {
    private static final int POLLFD_BYTES = 8;
    private static final int POLLFD_EVENTS = 4;
    private static final int POLLFD_REVENTS = 6;
    private static final int POLLIN = 1;
    private static final int POLLOUT = 4;
    private static final int TIMESPEC_BYTES = 16;

    /** Far above two operations for each connection that the front ends allow. */
    private static final int CAPACITY = 1 << 16;

    private final int doorbell;
    private final ObjLongConsumer<Operation> finish;
    private final ArrayDeque<Operation> fresh = new ArrayDeque<>();
    private final ArrayDeque<Operation> waiting = new ArrayDeque<>();
    private final Mapping memory = Mapping.anonymous(TIMESPEC_BYTES + (CAPACITY + 1L) * POLLFD_BYTES);

    PollSet(int doorbell, ObjLongConsumer<Operation> finish) {
        this.doorbell = doorbell;
        this.finish = finish;
    }

    void add(Operation operation) {
        Objects.checkIndex(fresh.size() + waiting.size(), CAPACITY);
        fresh.add(operation);
    }

    boolean remove(Operation operation) {
        return fresh.remove(operation) || waiting.remove(operation);
    }

    /** Tries each new operation once, since a busy socket is usually ready. */
    void attemptNew() {
        while (!fresh.isEmpty()) {
            attempt(fresh.remove());
        }
    }

    /** Waits, and finishes what became ready. Returns true if the doorbell rang. */
    boolean poll(long timeoutNanos) {
        int count = waiting.size();
        for (int index = 0; index < count; index++) {
            Operation operation = waiting.remove();
            watch(index, operation.fd, operation.kind == Operation.Kind.SEND ? POLLOUT : POLLIN);
            waiting.add(operation);
        }
        watch(count, doorbell, POLLIN);
        KernelEngine.putTimespec(memory.address(), timeoutNanos);
        long result =
                Syscall.PPOLL.call(pollfd(0), count + 1L, timeoutNanos == IoEngine.FOREVER ? 0 : memory.address());
        if (result < 0 && result != -Errno.EINTR && result != -Errno.ENOMEM) {
            throw new IllegalStateException("ppoll: " + Errno.describe((int) -result));
        }
        for (int index = 0; index < count; index++) {
            Operation operation = waiting.remove();
            int events = eventsAt(index);
            if (events == 0) {
                waiting.add(operation);
            } else if (operation.kind == Operation.Kind.POLL) {
                finish.accept(operation, events);
            } else {
                attempt(operation);
            }
        }
        return eventsAt(count) != 0;
    }

    private void attempt(Operation operation) {
        long result = operation.execute();
        if (result == -Errno.EAGAIN) {
            waiting.add(operation);
        } else {
            finish.accept(operation, result);
        }
    }

    private long pollfd(int index) {
        return memory.address() + TIMESPEC_BYTES + (long) index * POLLFD_BYTES;
    }

    private void watch(int index, int fd, int events) {
        Memory.putInt(pollfd(index), fd);
        Memory.putShort(pollfd(index) + POLLFD_EVENTS, events);
        Memory.putShort(pollfd(index) + POLLFD_REVENTS, 0);
    }

    private int eventsAt(int index) {
        return Memory.getUnsignedShort(pollfd(index) + POLLFD_REVENTS);
    }

    @Override
    public void close() {
        memory.close();
    }
}
