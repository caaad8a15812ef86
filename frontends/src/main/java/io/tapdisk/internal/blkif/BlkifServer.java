package io.tapdisk.internal.blkif;

import io.tapdisk.driver.Timer;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.stats.RingActivity;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Pool;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Serves one guest's ring on the disk's thread. Requests are taken only after an event or a timer, so however fast a guest
 * refills its ring, the loop turns between passes, and the disk's other clients are heard.
 */
final class BlkifServer {
    /** For the data in flight. While it is used up, further requests stay in the ring. */
    static final int BUFFER_BYTES = 16 << 20;

    /** After this many events in a row that brought no request, the channel is left masked for a while after each. */
    private static final int FRUITLESS_EVENTS_BEFORE_BACKING_OFF = 16;

    private static final int BACK_OFF_MILLIS = 10;

    private final Disk disk;
    private final EventLoop loop;
    private final GuestDevice name;
    private final Guest guest;
    private final BackRing ring;
    private final Validator validator;
    private final Pool<BlkifRequest> requests;
    private final BufferPool buffers = new BufferPool(BUFFER_BYTES);
    private final RingActivity activity = new RingActivity();
    private final CompletableFuture<BlkifServer> ended = new CompletableFuture<>();
    private final Operation poll = Operation.calling(_ -> eventArrived());
    private final Runnable pass = this::pass;
    private final Runnable publish = this::publish;
    private final Timer nextTurn;
    private final Timer backOff;

    /** Valid, but held up by a barrier or for lack of a buffer. None is taken after it. */
    private @Nullable BlkifRequest waiting;

    private int inFlight;
    private int fruitlessEvents;
    private boolean barrierInFlight;
    private boolean polling;
    private boolean publishing;
    private boolean stopping;

    /** Takes over {@code guest}, and closes it at the end. */
    BlkifServer(Disk disk, GuestDevice name, Guest guest, RingOffer offer, RingTerms terms) {
        this.disk = disk;
        this.name = name;
        this.guest = guest;
        loop = disk.loop();
        Blkif abi = offer.is32Bit() ? Blkif.X86_32 : Blkif.X86_64;
        GrantCopier copier = new GrantCopier(guest, name.domain(), activity.failedCopies());
        ring = new BackRing(guest.ring(), offer.pages().size(), abi);
        validator = new Validator(abi, disk, terms, copier);
        requests = new Pool<>(() -> new BlkifRequest(this, copier, terms));
        nextTurn = loop.timer(pass);
        backOff = loop.timer(this::awaitEvent);
        // An event from before the channel was bound is lost.
        nextTurn.start(0);
    }

    RingActivity activity() {
        return activity;
    }

    CompletableFuture<BlkifServer> ended() {
        return ended;
    }

    private void awaitEvent() {
        backOff.stop();
        if (!polling) {
            polling = true;
            loop.engine().submit(poll.prepare(Operation.Kind.POLL, 0, 0, 0).on(guest.eventDescriptor(), false));
        }
    }

    private void eventArrived() {
        polling = false;
        if (stopping) {
            publishSoon();
            return;
        }
        activity.eventsIn().add(1);
        fruitlessEvents = Math.min(fruitlessEvents + 1, FRUITLESS_EVENTS_BEFORE_BACKING_OFF);
        guest.acknowledgeEvent();
        loop.defer(pass);
    }

    private void pass() {
        if (stopping) {
            return;
        }
        int available = ring.available();
        if (available == BackRing.BROKEN) {
            warn("its ring claims more requests than it can hold, and is no longer served");
            stop();
            return;
        }
        for (; startWaiting() && available > 0; available--) {
            fruitlessEvents = 0;
            take();
        }
        if (waiting == null && !ring.askForEvent()) {
            nextTurn.start(0);
        }
        if (fruitlessEvents < FRUITLESS_EVENTS_BEFORE_BACKING_OFF) {
            awaitEvent();
        } else if (!polling) {
            backOff.start(BACK_OFF_MILLIS);
        }
    }

    private void take() {
        activity.requests().add(1);
        BlkifRequest request = requests.take();
        int status = validator.decode(ring.take(), request);
        if (status == Blkif.RSP_OKAY) {
            waiting = request;
            return;
        }
        activity.refusals().add(1);
        // Ever more rarely, so that a flood does not use up the lines that other disks' warnings need.
        if (Long.bitCount(activity.refusals().get()) == 1) {
            warn("refused a request (" + activity.refusals().get() + " so far): operation " + request.operation
                    + ", sector " + Long.toUnsignedString(request.sector));
        }
        respond(request, status);
    }

    /** Returns false if a request is still held up. */
    private boolean startWaiting() {
        BlkifRequest request = waiting;
        if (request == null) {
            return true;
        } else if (barrierInFlight || (request.isBarrier() && inFlight > 0)) {
            return false;
        }
        int bytes = request.segments.bytes();
        request.buffer = bytes == 0 ? BufferPool.NONE : buffers.take(bytes);
        if (bytes > 0 && request.buffer == BufferPool.NONE) {
            return false;
        }
        waiting = null;
        barrierInFlight = request.isBarrier();
        inFlight++;
        request.start();
        return true;
    }

    void submit(BlkifRequest request) {
        disk.submit(request);
        if (stopping) {
            disk.withdraw(this::owns);
        }
    }

    private boolean owns(Command command) {
        return command instanceof BlkifRequest request && request.belongsTo(this);
    }

    /** Ends a request that was started. A barrier is alone in flight, so the next to end is it. */
    void finish(BlkifRequest request, int status) {
        if (request.buffer != BufferPool.NONE) {
            buffers.give(request.buffer, request.segments.bytes());
        }
        inFlight--;
        barrierInFlight = false;
        respond(request, status);
        if (waiting != null) {
            nextTurn.start(0);
        }
    }

    private void respond(BlkifRequest request, int status) {
        ring.respond(request.id, request.operation, status);
        activity.responses().add(1);
        requests.give(request);
        publishSoon();
    }

    private void publishSoon() {
        if (!publishing) {
            publishing = true;
            loop.defer(publish);
        }
    }

    private void publish() {
        publishing = false;
        if (ring.publish()) {
            activity.eventsOut().add(1);
            guest.sendEvent();
        }
        if (stopping && !polling && inFlight == 0) {
            guest.close();
            buffers.close();
            ended.complete(this);
        }
    }

    /** Takes no more requests, and ends once all that were taken are answered. So none can land after a later connection's. */
    void stop() {
        if (stopping) {
            return;
        }
        stopping = true;
        nextTurn.stop();
        backOff.stop();
        if (polling) {
            loop.engine().cancel(poll);
        }
        if (waiting != null) {
            respond(waiting, Blkif.RSP_ERROR);
            waiting = null;
        }
        disk.withdraw(this::owns);
        publishSoon();
    }

    private void warn(String message) {
        Log.warn(disk.name() + ": " + name + ": " + message);
    }
}
