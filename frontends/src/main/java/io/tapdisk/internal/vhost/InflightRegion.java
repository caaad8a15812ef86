package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;
import java.nio.ByteBuffer;

/** The memory that holds each ring's {@link InflightLog}. */
record InflightRegion(Window window, Shape shape) implements AutoCloseable {
    private static final int MFD_CLOEXEC = 1;
    private static final long MAX_MAPPED_BYTES = 2L << 30;

    record Shape(int queues, int queueSize) {
        static Shape read(ByteBuffer payload) throws DiskException {
            Shape shape = new Shape(payload.getChar(), payload.getChar());
            if (shape.queues == 0 || shape.queues > Virtio.MAX_QUEUES || shape.queueSize > Virtio.MAX_QUEUE_SIZE) {
                throw Message.invalid("there cannot be " + shape.queues + " rings of " + shape.queueSize);
            }
            return shape;
        }

        long bytes() {
            return queues * InflightLog.bytesFor(queueSize);
        }
    }

    /** Returns a new file of zeros, for the VMM to keep. */
    static int createFile(Shape shape) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            long name = arena.allocateFrom("tapdisk-inflight").address();
            int fd = (int) Syscall.check(Syscall.MEMFD_CREATE.call(name, MFD_CLOEXEC), "cannot make a memory file");
            long result = Syscall.FTRUNCATE.call(fd, shape.bytes());
            if (result < 0) {
                Descriptors.close(fd);
                throw DiskException.of((int) -result, "cannot size a memory file");
            }
            return fd;
        }
    }

    static InflightRegion map(int fd, long offset, Shape shape) throws DiskException {
        return new InflightRegion(Window.onto(fd, offset, shape.bytes(), MAX_MAPPED_BYTES), shape);
    }

    InflightLog logOf(Vring ring) throws DiskException {
        if (ring.number() >= shape.queues || ring.size() > shape.queueSize) {
            throw Message.invalid("ring " + ring.number() + " does not fit the memory for requests in flight");
        }
        return new InflightLog(window.address() + ring.number() * InflightLog.bytesFor(shape.queueSize), ring.size());
    }

    @Override
    public void close() {
        window.close();
    }
}
