package io.tapdisk.internal.disk;

/** A token bucket that lends: one token admits a command of any cost, and later ones wait until the debt is paid. */
final class Bucket {
    private static final double NANOS_PER_SECOND = 1e9;

    /** Room for the fraction of a token that comes in while a timer is late. */
    private static final double BRIM = 0.99;

    private Limits.Rate rate = Limits.Rate.UNLIMITED;
    private double tokensPerNano;
    private double capacity;
    private double tokens;
    private long filledAt;

    /** Another rate forgives any debt, so that it is felt at once. The same rate again changes nothing. */
    void setRate(Limits.Rate next, long now) {
        if (!next.equals(rate)) {
            fill(now);
            capacity = next.burst() + BRIM;
            tokens = isLimited() ? Math.clamp(tokens, 0, capacity) : capacity;
            rate = next;
            tokensPerNano = next.perSecond() / NANOS_PER_SECOND;
        }
    }

    private boolean isLimited() {
        return rate.perSecond() != 0;
    }

    private void fill(long now) {
        tokens = Math.min(capacity, tokens + (now - filledAt) * tokensPerNano);
        filledAt = now;
    }

    /** Returns zero if a command may start now. */
    long nanosToWait(long now) {
        fill(now);
        return !isLimited() || tokens >= 1 ? 0 : (long) Math.ceil((1 - tokens) / tokensPerNano);
    }

    void take(long cost) {
        tokens -= cost;
    }
}
