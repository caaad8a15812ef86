package io.tapdisk.internal.io;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Decides whether a thread looks for work a little longer before it sleeps. Being woken can take as long as a read from fast
 * storage. But polling costs a processor, so it is only for a thread whose waits are nearly all short, and that is in
 * nobody's way.
 */
final class Polling {
    private static final String VARIABLE = "TAPDISK_POLL_MICROS";
    private static final int DEFAULT_MICROS = 150;

    /** A short wait earns one credit. So polling goes on while fewer than one wait in nine is long. */
    private static final int COST_OF_LONG_WAIT = 8;

    private static final int CREDIT_TO_POLL = 32;
    private static final int MAX_CREDIT = 2 * CREDIT_TO_POLL;

    /** A thread that gives way loses a whole time slice, where a sleeping one would be let in at once. That must be rare. */
    private static final long REST_NANOS = TimeUnit.MILLISECONDS.toNanos(100);

    private final long windowNanos;
    private int credit;
    private boolean resting;
    private long restEnds;

    private Polling(long windowNanos) {
        this.windowNanos = windowNanos;
    }

    static Polling fromEnvironment() throws DiskException {
        return of(System.getenv(VARIABLE));
    }

    static Polling of(@Nullable String micros) throws DiskException {
        if (micros == null || micros.isEmpty()) {
            return new Polling(TimeUnit.MICROSECONDS.toNanos(DEFAULT_MICROS));
        } else if (micros.matches("[0-9]{1,4}")) {
            return new Polling(TimeUnit.MICROSECONDS.toNanos(Integer.parseInt(micros)));
        }
        throw new DiskException(Errno.EINVAL, VARIABLE + "=" + micros + ": expected 0 to 9999");
    }

    /** Returns for how long to poll in a wait that begins now. */
    long nanosFrom(long now) {
        resting = resting && now - restEnds < 0;
        return credit >= CREDIT_TO_POLL && !resting ? windowNanos : 0;
    }

    /** Notes the whole length of a wait, polling or not. */
    void waited(long nanos) {
        credit = Math.clamp(credit + (nanos < windowNanos ? 1 : -COST_OF_LONG_WAIT), 0, MAX_CREDIT);
    }

    /** Notes an offer of the processor to other threads. */
    void gaveWay(long from, long until) {
        if (until - from >= windowNanos) {
            resting = true;
            restEnds = until + REST_NANOS;
        }
    }
}
