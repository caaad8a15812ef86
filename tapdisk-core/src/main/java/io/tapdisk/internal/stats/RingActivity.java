package io.tapdisk.internal.stats;

/** What has passed through a guest's ring. */
public record RingActivity(
        Counter requests,
        Counter responses,
        Counter eventsIn,
        Counter eventsOut,
        Counter refusals,
        Counter failedCopies,
        Counter diskErrors) {
    public RingActivity() {
        this(new Counter(), new Counter(), new Counter(), new Counter(), new Counter(), new Counter(), new Counter());
    }
}
