package io.tapdisk.internal.io;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;
import java.lang.foreign.ValueLayout;
import java.util.ArrayDeque;

/**
 * The engine for hosts that deny io_uring. Direct reads and writes use libaio's system calls, sockets use {@code ppoll},
 * and whatever would block in {@code io_submit} goes to the workers. Field names are those of {@code linux/aio_abi.h}.
 */
final class LibaioEngine extends KernelEngine {
    private static final int DEPTH = 128;

    private static final int IOCB_BYTES = 64;
    private static final int AIO_DATA = 0;
    private static final int AIO_LIO_OPCODE = 16;
    private static final int AIO_FILDES = 20;
    private static final int AIO_BUF = 24;
    private static final int AIO_NBYTES = 32;
    private static final int AIO_OFFSET = 40;
    private static final int AIO_FLAGS = 56;
    private static final int AIO_RESFD = 60;
    private static final int IOCB_CMD_PREAD = 0;
    private static final int IOCB_CMD_PWRITE = 1;
    private static final int IOCB_FLAG_RESFD = 1;

    private static final int EVENT_BYTES = 32;
    private static final int EVENT_DATA = 0;
    private static final int EVENT_RES = 16;

    private final long context;
    private final Mapping iocbs = Mapping.anonymous(DEPTH * (long) IOCB_BYTES);
    private final Mapping iocbPointers = Mapping.anonymous(DEPTH * (long) Long.BYTES);
    private final Mapping events = Mapping.anonymous(DEPTH * (long) EVENT_BYTES);
    private final ArrayDeque<Operation> forStorage = new ArrayDeque<>();
    private final PollSet peers = new PollSet(doorbell.fd(), this::finish);

    private LibaioEngine(long context, Polling polling) throws DiskException {
        super(polling);
        this.context = context;
        for (long index = 0; index < DEPTH; index++) {
            Memory.putLong(iocbPointers.address() + index * Long.BYTES, iocb(index));
        }
    }

    static LibaioEngine open(Polling polling) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            long context = arena.allocate(ValueLayout.JAVA_LONG).address();
            Syscall.check(Syscall.IO_SETUP.call(DEPTH, context), "libaio");
            return new LibaioEngine(Memory.getLong(context), polling);
        }
    }

    @Override
    public String name() {
        return Engines.LIBAIO;
    }

    @Override
    public int depth() {
        return DEPTH;
    }

    @Override
    void enqueue(Operation operation) {
        if (operation.kind.waitsForPeer()) {
            peers.add(operation);
        } else if (operation.direct
                && (operation.kind == Operation.Kind.READ || operation.kind == Operation.Kind.WRITE)) {
            forStorage.add(operation);
        } else {
            workers.submit(operation);
        }
    }

    @Override
    public void cancel(Operation operation) {
        if (peers.remove(operation)) {
            finish(operation, -Errno.ECANCELED);
        }
    }

    @Override
    void exchange(long timeoutNanos) {
        peers.attemptNew();
        while (!forStorage.isEmpty() && slots.size() < DEPTH) {
            submitBatch();
        }
        if (peers.poll(hasCompletions() ? 0 : timeoutNanos)) {
            answerDoorbell();
            reap();
        }
    }

    private void submitBatch() {
        int count = 0;
        while (!forStorage.isEmpty() && slots.size() < DEPTH) {
            describe(forStorage.remove(), iocb(count++));
        }
        int submitted = 0;
        while (submitted < count) {
            long pointers = iocbPointers.address() + (long) submitted * Long.BYTES;
            long result = Syscall.IO_SUBMIT.call(context, count - submitted, pointers);
            if (result > 0) {
                submitted += (int) result;
            } else {
                // The first entry was refused. A worker either carries it out or learns its true error.
                workers.submit(slots.remove((int) Memory.getLong(iocb(submitted++) + AIO_DATA)));
            }
        }
    }

    private long iocb(long index) {
        return iocbs.address() + index * IOCB_BYTES;
    }

    private void describe(Operation operation, long iocb) {
        Memory.putLong(iocb + AIO_DATA, slots.add(operation));
        Memory.putShort(
                iocb + AIO_LIO_OPCODE, operation.kind == Operation.Kind.READ ? IOCB_CMD_PREAD : IOCB_CMD_PWRITE);
        Memory.putInt(iocb + AIO_FILDES, operation.fd);
        Memory.putLong(iocb + AIO_BUF, operation.address);
        Memory.putLong(iocb + AIO_NBYTES, operation.length);
        Memory.putLong(iocb + AIO_OFFSET, operation.position);
        Memory.putInt(iocb + AIO_FLAGS, IOCB_FLAG_RESFD);
        Memory.putInt(iocb + AIO_RESFD, doorbell.fd());
    }

    private void reap() {
        // With a minimum of zero events, the call does not wait.
        long count = slots.size() == 0 ? 0 : Syscall.IO_GETEVENTS.call(context, 0, DEPTH, events.address());
        if (count < 0) {
            throw new IllegalStateException("io_getevents: " + Errno.describe((int) -count));
        }
        for (long index = 0; index < count; index++) {
            long event = events.address() + index * EVENT_BYTES;
            finish(slots.remove((int) Memory.getLong(event + EVENT_DATA)), Memory.getLong(event + EVENT_RES));
        }
    }

    @Override
    public void close() {
        Syscall.IO_DESTROY.call(context);
        peers.close();
        iocbs.close();
        iocbPointers.close();
        events.close();
        super.close();
    }
}
