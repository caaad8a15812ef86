package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * The thread that starts librbd's asynchronous calls, which its throttles can block, and collects them. It sleeps on one
 * eventfd that both the disk's thread and librbd write to, so none of Ceph's threads ever enters the JVM.
 */
final class Pump {
    private static final int EVENT_TYPE_EVENTFD = 2;
    private static final int ZEROES_THICK_PROVISION = 1;

    private final long image;
    private final Allocation allocation;
    private final int eventFd;
    private final Mapping cells = Mapping.anonymous((Requests.DEPTH + 2L) * Long.BYTES);
    private final long one = cells.address();
    private final long result = one + Long.BYTES;
    private final long completions = result + Long.BYTES;
    private final BlockingQueue<Requests.Call> queue = new ArrayBlockingQueue<>(Requests.DEPTH);
    private final AtomicBoolean rung = new AtomicBoolean();
    private final Requests.Call[] started = new Requests.Call[Requests.DEPTH];
    private final Thread thread = Caller.newThread("rbd-pump", this::run);
    private volatile boolean stopping;
    private int inFlight;

    /** For the cluster's caller. The pump ends with the cluster. */
    Pump(Handle handle, Allocation allocation) throws DiskException {
        this.allocation = allocation;
        image = handle.address();
        Memory.putLong(one, 1);
        eventFd =
                handle.cluster().check((int) Syscall.EVENTFD2.call(0, Descriptors.O_CLOEXEC), "cannot make an eventfd");
        // librbd writes to the descriptor after it has listed a completion.
        handle.cluster().afterClose(() -> {
            Descriptors.close(eventFd);
            cells.close();
        });
        handle.cluster()
                .check(
                        Librbd.RBD_SET_IMAGE_NOTIFICATION.call(image, eventFd, EVENT_TYPE_EVENTFD),
                        "cannot give librbd an eventfd");
        thread.start();
        handle.cluster().onClose(this::stop);
    }

    /** Never blocks. */
    void carry(Requests.Call call) {
        queue.add(call);
        if (!rung.getAndSet(true)) {
            ring();
        }
    }

    private void ring() {
        Syscall.WRITE.call(eventFd, one, Long.BYTES);
    }

    private void run() {
        boolean isLast;
        do {
            Syscall.READ.call(eventFd, result, Long.BYTES);
            rung.set(false);
            isLast = stopping;
            for (Requests.Call call = queue.poll(); call != null; call = queue.poll()) {
                start(call);
            }
            collect();
        } while (!isLast || inFlight > 0);
    }

    private void start(Requests.Call call) {
        Librbd.RBD_AIO_CREATE_COMPLETION.call(call.slot, 0, result);
        long completion = Memory.getLong(result);
        int refusal = switch (call.kind) {
            case READ -> Librbd.RBD_AIO_READ.call(image, call.offset, call.length, call.buffer, completion);
            case WRITE -> Librbd.RBD_AIO_WRITE.call(image, call.offset, call.length, call.buffer, completion);
            case FLUSH -> Librbd.RBD_AIO_FLUSH.call(image, completion);
            case DISCARD -> Librbd.RBD_AIO_DISCARD.call(image, call.offset, call.length, completion);
            case WRITE_ZEROES ->
                Librbd.RBD_AIO_WRITE_ZEROES.call(
                        image, call.offset, call.length, completion, call.mayDeallocate ? 0 : ZEROES_THICK_PROVISION);
            case EXTENT -> throw new IllegalArgumentException("an extent query has no asynchronous call");
        };
        if (refusal < 0) {
            Librbd.RBD_AIO_RELEASE.call(completion);
            call.end(-refusal);
        } else {
            started[call.slot] = call;
            inFlight++;
        }
    }

    private void collect() {
        int count = Librbd.RBD_POLL_IO_EVENTS.call(image, completions, Requests.DEPTH);
        // librbd cuts a write short without a word if the image has shrunk, and reads a removed snapshot as zeros.
        int sizeResult = count > 0 ? Librbd.RBD_GET_SIZE.call(image, result) : 0;
        long size = Memory.getLong(result);
        for (long index = 0; index < count; index++) {
            long completion = Memory.getLong(completions + index * Long.BYTES);
            Requests.Call call = started[Librbd.RBD_AIO_GET_ARG.call(completion)];
            long outcome = Librbd.RBD_AIO_GET_RETURN_VALUE.callForLong(completion);
            Librbd.RBD_AIO_RELEASE.call(completion);
            inFlight--;
            allocation.note(call);
            boolean isShort =
                    call.offset + call.length > size || (call.kind == Request.Kind.READ && outcome != call.length);
            call.end(outcome < 0 ? (int) -outcome : sizeResult < 0 ? -sizeResult : isShort ? Errno.ENXIO : 0);
        }
    }

    /** Returns once librbd has ended every call. */
    private void stop() {
        stopping = true;
        ring();
        try {
            thread.join();
        } catch (InterruptedException e) {
            throw new IllegalStateException("nothing may interrupt the closing of an image", e);
        }
    }
}
