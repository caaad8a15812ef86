package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.stats.ThrottleActivity;
import java.util.ArrayDeque;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Holds a disk's commands to its {@link Limits}, in their order of arrival. A command that waits here is not in flight,
 * so nothing that drains the disk waits for it. The public methods are for any thread, and never wait for the disk's.
 */
public final class Throttle {
    private static final long NANOS_PER_MILLI = 1_000_000;

    /** Keeps a deadline from overflowing. */
    private static final long MAX_WAIT_NANOS = TimeUnit.DAYS.toNanos(1);

    /** Several full rings: what may start out of turn before the debt has to be paid. */
    private static final int MAX_LENT_REQUESTS = 2048;

    private static final long MAX_LENT_BYTES = 64 << 20;

    private final Disk disk;
    private final Consumer<Command> start;
    private final ArrayDeque<Command> waiting = new ArrayDeque<>();
    private final Bucket requests = new Bucket();
    private final Bucket bytes = new Bucket();
    private final ThrottleActivity activity = new ThrottleActivity();
    private final AtomicInteger waivers = new AtomicInteger();
    private final AtomicBoolean hasNews = new AtomicBoolean();
    private volatile Limits limits = Limits.NONE;
    private @Nullable Timer timer;
    private boolean isOn;
    private int lentRequests;
    private long lentBytes;

    Throttle(Disk disk, Consumer<Command> start) {
        this.disk = disk;
        this.start = start;
    }

    public Limits limits() {
        return limits;
    }

    public ThrottleActivity activity() {
        return activity;
    }

    /** Also applies to the commands that are waiting. */
    public void limit(Limits next) {
        limits = next;
        tellDisk();
    }

    /** Lets all commands pass during {@code work}, which may wait for a front end's last ones. */
    public <T> T waivedFor(Steps.Question<T> work) throws DiskException {
        waivers.incrementAndGet();
        tellDisk();
        try {
            return work.ask();
        } finally {
            waivers.decrementAndGet();
            tellDisk();
        }
    }

    /** One message at a time, so that a disk that hangs cannot fill its mailbox with them. */
    private void tellDisk() {
        if (!hasNews.getAndSet(true)) {
            disk.loop().execute(this::takeNews);
        }
    }

    private void takeNews() {
        hasNews.set(false);
        Limits next = limits;
        requests.setRate(next.requests(), now());
        bytes.setRate(next.bytes(), now());
        isOn = !next.equals(Limits.NONE) && waivers.get() == 0;
        release();
    }

    private long now() {
        return disk.loop().engine().nanoTime();
    }

    /** Starts a command of a running disk, now or in its turn. One question of a client can be many extent queries. */
    void admit(Command command) {
        if (!isOn || command.kind == Request.Kind.EXTENT) {
            start.accept(command);
        } else if (waiting.isEmpty() && mayStartNext()) {
            chargeAndStart(command);
        } else {
            waiting.add(command);
            activity.waiting().add(1);
        }
    }

    /** If not, the timer is set for when it may. */
    private boolean mayStartNext() {
        long now = now();
        long nanos = Math.max(requests.nanosToWait(now), bytes.nanosToWait(now));
        if (nanos > 0) {
            if (timer == null) {
                timer = disk.loop().timer(this::release);
            }
            timer.start(Math.ceilDiv(Math.min(nanos, MAX_WAIT_NANOS), NANOS_PER_MILLI));
        } else {
            lentRequests = 0;
            lentBytes = 0;
        }
        return nanos == 0;
    }

    private void chargeAndStart(Command command) {
        if (isOn) {
            requests.take(1);
            bytes.take(bytesOf(command));
        }
        start.accept(command);
    }

    private static long bytesOf(Command command) {
        return movesData(command) ? command.length : 0;
    }

    /** A loop device sends discards as zeroing that may deallocate, and mkfs discards the whole disk. */
    private static boolean movesData(Command command) {
        return command.kind == Request.Kind.READ
                || command.kind == Request.Kind.WRITE
                || (command.kind == Request.Kind.WRITE_ZEROES && !command.mayDeallocate);
    }

    /** Starts those whose turn has come. While the disk is not running they keep their places, and no timer runs. */
    void release() {
        if (timer != null) {
            timer.stop();
        }
        while (disk.state() == Disk.State.RUNNING && !waiting.isEmpty() && (!isOn || mayStartNext())) {
            chargeAndStart(waited(waiting.remove()));
        }
    }

    /** Starts the chosen commands out of turn, while the credit lasts: a guest can leave and come back as often as it likes. */
    void hurry(Predicate<Command> chosen) {
        takeOut(chosen.and(_ -> lentRequests < MAX_LENT_REQUESTS && lentBytes < MAX_LENT_BYTES), command -> {
            lentRequests++;
            lentBytes += bytesOf(command);
            chargeAndStart(command);
        });
    }

    /** Hands the chosen commands over, oldest first, without starting them. */
    void takeOut(Predicate<Command> chosen, Consumer<Command> taker) {
        for (int count = waiting.size(); count > 0; count--) {
            Command command = waiting.remove();
            if (chosen.test(command)) {
                taker.accept(waited(command));
            } else {
                waiting.add(command);
            }
        }
    }

    private Command waited(Command command) {
        activity.waiting().add(-1);
        activity.delayed().add(1);
        activity.waitedNanos().add(now() - command.submittedNanos);
        return command;
    }
}
