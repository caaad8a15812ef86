package io.tapdisk.internal.nbdclient;

import java.time.Duration;

/**
 * The time limits that follow from a request timeout. They count ticks of a timer that runs only while there is work.
 *
 * @param retriesErrors whether an error that the server reports is waited out too, and not only its absence
 */
record Timing(Duration timeout, boolean retriesErrors) {
    static final int TICK_MILLIS = 100;
    static final int RETRY_TICKS = 5;

    private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(30);
    private static final Duration HANDSHAKE_LIMIT = Duration.ofSeconds(10);
    private static final int MAX_GRACE_TICKS = 10;

    static Timing of(Duration requestTimeout) {
        return new Timing(requestTimeout.isZero() ? DEFAULT_TIMEOUT : requestTimeout, !requestTimeout.isZero());
    }

    long timeoutTicks() {
        return timeout.toMillis() / TICK_MILLIS;
    }

    /** Leaves half of the time for another connection. */
    Duration silence() {
        return timeout.dividedBy(2);
    }

    Duration handshake() {
        return HANDSHAKE_LIMIT;
    }

    /** How long a server gets to finish a change whose connection has ended. */
    long graceTicks() {
        return Math.min(MAX_GRACE_TICKS, timeoutTicks() / 4);
    }

    static String describe(Duration time) {
        return time.toMillisPart() == 0 ? time.toSeconds() + " s" : time.toMillis() + " ms";
    }
}
