package io.tapdisk.internal.stats;

import java.util.concurrent.atomic.AtomicLong;

/** A number that the disk's thread changes and any thread reads, so that reading never waits for a disk that hangs. */
public final class Counter {
    private final AtomicLong value = new AtomicLong();

    public void add(long amount) {
        value.setOpaque(value.getPlain() + amount);
    }

    public long get() {
        return value.getOpaque();
    }
}
