package io.tapdisk.internal.stats;

/** The commands that wait for a disk's limits now, those that have waited, and for how long in all. */
public record ThrottleActivity(Counter waiting, Counter delayed, Counter waitedNanos) {
    public ThrottleActivity() {
        this(new Counter(), new Counter(), new Counter());
    }
}
