package io.tapdisk.internal.io;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.UnixSockets;
import java.util.ArrayDeque;

/** Files and sockets on one io_uring, with few system calls per turn. */
final class UringEngine extends KernelEngine implements Uring.Reaper {
    private static final int IORING_OP_FSYNC = 3;
    private static final int IORING_OP_POLL_ADD = 6;
    private static final int IORING_OP_SENDMSG = 9;
    private static final int IORING_OP_ASYNC_CANCEL = 14;
    private static final int IORING_OP_FALLOCATE = 17;
    private static final int IORING_OP_READ = 22;
    private static final int IORING_OP_WRITE = 23;
    private static final int IORING_OP_RECV = 27;
    private static final int IORING_FSYNC_DATASYNC = 1;
    private static final int POLLIN = 1;

    private static final long DOORBELL = -1;
    private static final long CANCELLATION = -2;

    /** Bounds what the kernel pins for us. Sockets do not count, so idle clients cannot hold up storage. */
    private static final int MAX_STORAGE_IN_FLIGHT = 512;

    private static final int FIRST_BATCH = 4;

    private final Uring ring;
    private final ArrayDeque<Operation> forPeers = new ArrayDeque<>();
    private final ArrayDeque<Operation> forStorage = new ArrayDeque<>();
    private final ArrayDeque<Operation> toCancel = new ArrayDeque<>();
    private int storageInFlight;
    private boolean watchingDoorbell;

    private UringEngine(Uring ring, Polling polling) throws DiskException {
        super(polling);
        this.ring = ring;
    }

    static UringEngine open(Polling polling) throws DiskException {
        Uring ring = Uring.open();
        try {
            return new UringEngine(ring, polling);
        } catch (DiskException e) {
            ring.close();
            throw e;
        }
    }

    @Override
    public String name() {
        return Engines.IO_URING;
    }

    @Override
    public int depth() {
        return MAX_STORAGE_IN_FLIGHT;
    }

    @Override
    void enqueue(Operation operation) {
        switch (operation.kind) {
            case RECEIVE, SEND, POLL, DEVICE_COMMAND -> forPeers.add(operation);
            case TRUNCATE, SEEK_DATA, SEEK_HOLE -> workers.submit(operation);
            default -> forStorage.add(operation);
        }
    }

    @Override
    public void cancel(Operation operation) {
        if (forPeers.remove(operation)) {
            finish(operation, -Errno.ECANCELED);
        } else if (operation.slot != Operation.NO_SLOT) {
            toCancel.add(operation);
        }
    }

    @Override
    void exchange(long timeoutNanos) {
        if (!watchingDoorbell && ring.hasRoom()) {
            watchingDoorbell = true;
            ring.push(IORING_OP_POLL_ADD, doorbell.fd(), 0, 0, 0, POLLIN, DOORBELL);
        }
        while (!toCancel.isEmpty() && ring.hasRoom()) {
            int slot = toCancel.remove().slot;
            if (slot != Operation.NO_SLOT) {
                ring.push(IORING_OP_ASYNC_CANCEL, -1, slot, 0, 0, 0, CANCELLATION);
            }
        }
        while (!forPeers.isEmpty() && ring.hasRoom()) {
            push(forPeers.remove());
        }
        pushForStorage();
        // A full queue may have left work behind, which must not wait for a completion.
        ring.enter(ring.hasRoom() ? timeoutNanos : 0);
        ring.reap(this);
    }

    /** The kernel holds a batch back until it has prepared all of it. A small first one puts the device to work meanwhile. */
    private void pushForStorage() {
        int batchEnd = FIRST_BATCH;
        for (int pushed = 0;
                !forStorage.isEmpty() && storageInFlight < MAX_STORAGE_IN_FLIGHT && ring.hasRoom();
                pushed++) {
            if (pushed == batchEnd) {
                ring.enter(0);
                batchEnd = 2 * batchEnd + FIRST_BATCH;
            }
            storageInFlight++;
            push(forStorage.remove());
        }
    }

    private void push(Operation op) {
        int slot = slots.add(op);
        int length = (int) op.length;
        switch (op.kind) {
            case READ -> ring.push(IORING_OP_READ, op.fd, op.address, length, op.position, 0, slot);
            case WRITE, WRITE_THROUGH -> ring.push(IORING_OP_WRITE, op.fd, op.address, length, op.position, 0, slot);
            case SYNC -> ring.push(IORING_OP_FSYNC, op.fd, 0, 0, 0, IORING_FSYNC_DATASYNC, slot);
            case ALLOCATE, PUNCH_HOLE, ZERO_RANGE ->
                ring.push(IORING_OP_FALLOCATE, op.fd, op.length, op.fallocateMode(), op.position, 0, slot);
            case RECEIVE -> ring.push(IORING_OP_RECV, op.fd, op.address, length, 0, 0, slot);
            case SEND -> ring.push(IORING_OP_SENDMSG, op.fd, op.address, 1, 0, UnixSockets.MSG_NOSIGNAL, slot);
            case POLL -> ring.push(IORING_OP_POLL_ADD, op.fd, 0, 0, 0, POLLIN, slot);
            case DEVICE_COMMAND -> {
                long command = ring.pushCommand(op.fd, (int) op.position, slot);
                Memory.putLong(command, op.address);
                Memory.putLong(command + Long.BYTES, op.length);
            }
            case TRUNCATE, SEEK_DATA, SEEK_HOLE -> throw new IllegalStateException(op.kind + " is for the workers");
        }
    }

    @Override
    public void reaped(long userData, int result) {
        if (userData == DOORBELL) {
            watchingDoorbell = false;
            answerDoorbell();
        } else if (userData != CANCELLATION) {
            Operation operation = slots.remove((int) userData);
            boolean storage = !operation.kind.waitsForPeer();
            if (storage) {
                storageInFlight--;
            }
            if (storage && (result == -Errno.EAGAIN || result == -Errno.EINTR)) {
                // Some kernels pass on their own refusal to block. A worker can.
                workers.submit(operation);
            } else {
                finish(operation, result);
            }
        }
    }

    @Override
    public void close() {
        ring.close();
        super.close();
    }
}
