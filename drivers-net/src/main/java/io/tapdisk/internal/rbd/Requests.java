package io.tapdisk.internal.rbd;

import io.tapdisk.Errno;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Log;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * An image's requests on the disk's thread, from their arrival to their answer.
 *
 * <p>librbd cannot take a call back. So data passes through buffers of our own, which it keeps for as long as it likes,
 * and after a timeout nothing more is sent until every old call has ended: a late write must not land on a newer one.
 */
final class Requests {
    static final int DEPTH = 128;
    private static final int BUFFER_BYTES = 32 << 20;
    private static final int PIECE_BYTES = 4 << 20;
    private static final int LOOK_MILLIS = 250;

    /** What another thread needs of a request, which may be answered and reused meanwhile. */
    final class Call {
        final int slot;
        Request.Kind kind = Request.Kind.FLUSH;
        long offset;
        int length;
        long buffer;
        boolean mayDeallocate;

        /** Set by an extent query, which also shortens {@link #length}. */
        boolean isHole;

        private @Nullable Request request;
        private long sentNanos;
        private int errno;

        private Call(int slot) {
            this.slot = slot;
        }

        /** For any thread. Calls that end before the disk's thread looks share one wake-up. */
        void end(int result) {
            errno = result;
            ended.add(this);
            if (!collecting.getAndSet(true)) {
                diskThread.execute(collect);
            }
        }
    }

    private final RbdName name;
    private final Duration timeout;
    private final Consumer<Call> carrier;
    private final Executor diskThread;
    private final Timer watch;
    private final BufferPool buffers = new BufferPool(BUFFER_BYTES);
    private final List<Call> calls =
            IntStream.range(0, DEPTH).mapToObj(Call::new).toList();
    private final ArrayDeque<Call> idle = new ArrayDeque<>(calls);
    private final ArrayDeque<Request> waiting = new ArrayDeque<>();
    private final BlockingQueue<Call> ended = new ArrayBlockingQueue<>(DEPTH);
    private final AtomicBoolean collecting = new AtomicBoolean();
    private final Runnable collect = this::collect;
    private volatile boolean stalled;
    private boolean fenced;
    private boolean hasFailedFlush;

    Requests(RbdName name, Host host, Duration timeout, Consumer<Call> carrier) {
        this.name = name;
        this.timeout = timeout;
        this.carrier = carrier;
        diskThread = host.executor();
        watch = host.timer(this::lookForLateCalls);
    }

    boolean isStalled() {
        return stalled;
    }

    void submit(Request request) {
        while (carriesData(request.kind()) && request.length() > PIECE_BYTES) {
            waiting.add(request.split(PIECE_BYTES));
        }
        waiting.add(request);
        sendWaiting();
    }

    private static boolean carriesData(Request.Kind kind) {
        return kind == Request.Kind.READ || kind == Request.Kind.WRITE;
    }

    private void sendWaiting() {
        while (!waiting.isEmpty()) {
            Request next = waiting.element();
            if (stalled || fenced) {
                waiting.remove().complete(Errno.EIO);
                continue;
            } else if (idle.isEmpty()) {
                return;
            }
            long buffer = carriesData(next.kind()) ? buffers.take(next.length()) : BufferPool.NONE;
            if (carriesData(next.kind()) && buffer == BufferPool.NONE) {
                return;
            }
            send(waiting.remove(), buffer);
        }
    }

    private void send(Request request, long buffer) {
        Call call = idle.pop();
        call.request = request;
        call.kind = request.kind();
        call.offset = request.offset();
        call.length = request.length();
        call.mayDeallocate = request.mayDeallocate();
        call.buffer = buffer;
        call.isHole = false;
        call.sentNanos = System.nanoTime();
        if (call.kind == Request.Kind.WRITE) {
            Memory.copy(request.address(), buffer, call.length);
        }
        watch.start(LOOK_MILLIS);
        carrier.accept(call);
    }

    private void collect() {
        collecting.set(false);
        for (Call call = ended.poll(); call != null; call = ended.poll()) {
            Request request = call.request;
            call.request = null;
            int errno = judge(call);
            if (request != null) {
                answer(request, call, errno);
            }
            if (carriesData(call.kind)) {
                buffers.give(call.buffer, call.length);
            }
            idle.push(call);
        }
        if (stalled && idle.size() == DEPTH) {
            stalled = false;
            Log.warn(name + ": the cluster answers again");
        }
        sendWaiting();
    }

    /** Returns the errno for the client. Ceph's own would mislead it: an NBD client takes ESHUTDOWN for a server's stop. */
    private int judge(Call call) {
        if (call.kind == Request.Kind.FLUSH) {
            // librbd's cache tells only one flush of the writes that it has lost.
            hasFailedFlush |= call.errno != 0;
        }
        switch (call.errno) {
            case 0 -> {
                return call.kind == Request.Kind.FLUSH && hasFailedFlush ? Errno.EIO : 0;
            }
            case Errno.ENOSPC, Errno.EDQUOT -> {
                return call.errno;
            }
            case Errno.ESHUTDOWN, Errno.EROFS -> {
                if (!fenced) {
                    fenced = true;
                    Log.always(
                            name
                                    + ": the cluster has blocklisted this client or taken its lock; all requests fail until the image is opened again");
                }
            }
            case Errno.ENOENT, Errno.ENXIO -> Log.warn(name + ": has been removed or shrunk");
            default -> Log.warn(name + ": librbd reports: " + Errno.describe(call.errno));
        }
        return Errno.EIO;
    }

    private static void answer(Request request, Call call, int errno) {
        if (errno == 0 && call.kind == Request.Kind.READ) {
            Memory.copy(call.buffer, request.address(), call.length);
        } else if (errno == 0 && call.kind == Request.Kind.EXTENT) {
            request.shorten(call.length);
        }
        if (errno == 0 && call.isHole) {
            request.completeAsZeros();
        } else {
            request.complete(errno);
        }
    }

    private void lookForLateCalls() {
        long now = System.nanoTime();
        // It may be this thread that has been held up.
        collect();
        for (int slot = 0; slot < DEPTH && !stalled; slot++) {
            Call call = calls.get(slot);
            if (call.request != null && now - call.sentNanos >= timeout.toNanos()) {
                giveUp();
            }
        }
        if (!stalled && idle.size() < DEPTH) {
            watch.start(LOOK_MILLIS);
        }
    }

    private void giveUp() {
        stalled = true;
        Log.warn(name + ": no answer from the cluster within " + timeout.toSeconds()
                + " s; requests fail until it answers");
        for (Call call : calls) {
            Request request = call.request;
            call.request = null;
            if (request != null) {
                request.complete(Errno.EIO);
            }
        }
        sendWaiting();
    }

    /** For any thread, once librbd has closed the image. */
    void releaseBuffers() {
        buffers.close();
    }
}
