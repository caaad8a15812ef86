package io.tapdisk.internal.blktap;

import io.tapdisk.Errno;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Pool;
import java.util.concurrent.CompletableFuture;

/** Serves a ring on the disk's thread. Each turn hands back all finished requests at once, and takes all new ones. */
final class RingServer {
    /** A driver that keeps saying "readable" with nothing new is asked again after this long, or after a response. */
    private static final int BACK_OFF_MILLIS = 1;

    private static final int FRUITLESS_WAKE_UPS_BEFORE_BACKING_OFF = 2;

    private final RingDevice device;
    private final long ring;
    private final EventLoop loop;
    private final Runnable onMessage;
    private final Pool<RingRequest> requests;
    private final Operation poll = Operation.calling(_ -> wokenUp());
    private final Runnable serve = this::serve;
    private final Timer backOff;
    private final CompletableFuture<RingServer> stopped = new CompletableFuture<>();

    private int requestsTaken;
    private int responsesWritten;
    private int responsesHandedOver;
    private int fruitlessWakeUps;
    private boolean scheduled;
    private boolean polling;
    private boolean stopping;

    /** Until the driver has agreed to send flushes, it takes each answered write for durable. */
    private volatile boolean writeThrough = true;

    RingServer(RingDevice device, Disk disk, Runnable onMessage) {
        this.device = device;
        this.onMessage = onMessage;
        ring = device.address();
        loop = disk.loop();
        requests = new Pool<>(() -> new RingRequest(this, disk));
        backOff = loop.timer(this::awaitNews);
    }

    /** May be called from any thread. */
    void expectFlushes() {
        writeThrough = false;
    }

    private void wokenUp() {
        polling = false;
        fruitlessWakeUps = Math.min(fruitlessWakeUps + 1, FRUITLESS_WAKE_UPS_BEFORE_BACKING_OFF);
        schedule();
    }

    void schedule() {
        if (!scheduled) {
            scheduled = true;
            loop.defer(serve);
        }
    }

    /** The slot is free, because there are never more responses than requests that have been copied out. */
    void respond(RingRequest request) {
        request.writeResponse(Abi.slot(ring, responsesWritten++));
        requests.give(request);
        schedule();
    }

    private void serve() {
        scheduled = false;
        if (stopped.isDone()) {
            return;
        }
        handOverResponses();
        if (stopping) {
            if (!polling && requestsTaken == responsesWritten) {
                stopped.complete(this);
            }
            return;
        }
        // Responses make room for requests that were waiting, and no driver has to wake us for those.
        device.publish();
        takeRequests();
        if (Memory.getUnsignedByte(ring + Abi.MESSAGE) != 0) {
            onMessage.run();
        }
        if (fruitlessWakeUps < FRUITLESS_WAKE_UPS_BEFORE_BACKING_OFF) {
            awaitNews();
        } else if (!polling) {
            backOff.start(BACK_OFF_MILLIS);
        }
    }

    private void handOverResponses() {
        if (responsesHandedOver != responsesWritten) {
            responsesHandedOver = responsesWritten;
            fruitlessWakeUps = 0;
            Memory.putIntRelease(ring + Abi.RSP_PROD, responsesWritten);
            long result = device.ioctl(Abi.IOCTL_RESPOND, 0);
            if (result < 0) {
                Log.warn(device.node() + ": the driver refused responses: " + Errno.describe((int) -result));
            }
        }
    }

    private void takeRequests() {
        int produced = Memory.getIntAcquire(ring + Abi.REQ_PROD);
        int room = Abi.RING_SIZE - (requestsTaken - responsesWritten);
        if (Integer.compareUnsigned(produced - requestsTaken, room) > 0) {
            // The slots would be old requests, or our own responses.
            Log.warn(device.node() + ": the ring claims more requests than it can hold, and is not served");
            return;
        }
        while (requestsTaken != produced) {
            fruitlessWakeUps = 0;
            requests.take().start(ring, Abi.slot(ring, requestsTaken++), writeThrough);
        }
    }

    private void awaitNews() {
        backOff.stop();
        if (!polling) {
            polling = true;
            loop.engine().submit(poll.prepare(Operation.Kind.POLL, 0, 0, 0).on(device.fd(), false));
        }
    }

    /** Completes once nothing touches the ring any more. */
    CompletableFuture<RingServer> stop() {
        stopping = true;
        backOff.stop();
        if (polling) {
            loop.engine().cancel(poll);
        }
        schedule();
        return stopped;
    }
}
