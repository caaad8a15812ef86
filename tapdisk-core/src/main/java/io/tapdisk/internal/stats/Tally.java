package io.tapdisk.internal.stats;

import java.util.concurrent.TimeUnit;
import org.HdrHistogram.Histogram;

/** The finished commands of one kind. Latency runs from submission to completion, so it includes any pause. */
public final class Tally {
    private static final long MAX_MICROS = TimeUnit.HOURS.toMicros(1);
    private static final int SIGNIFICANT_DIGITS = 2;

    private final Counter errors = new Counter();
    private final Counter bytes = new Counter();
    private final Counter nanos = new Counter();
    private final Histogram micros = new Histogram(MAX_MICROS, SIGNIFICANT_DIGITS);

    public void record(long length, int errno, long latencyNanos) {
        if (errno == 0) {
            bytes.add(length);
        } else {
            errors.add(1);
        }
        nanos.add(latencyNanos);
        micros.recordValue(Math.clamp(latencyNanos / 1000, 0, MAX_MICROS));
    }

    public long errors() {
        return errors.get();
    }

    public long bytes() {
        return bytes.get();
    }

    public long totalNanos() {
        return nanos.get();
    }

    /** The histogram never changes shape, so a copy made by another thread at worst misses the newest values. */
    public Histogram latencyMicros() {
        return micros.copy();
    }
}
