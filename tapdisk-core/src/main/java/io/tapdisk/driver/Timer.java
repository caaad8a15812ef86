package io.tapdisk.driver;

/** A reusable one-shot timer. */
public interface Timer {
    /** Starts the timer, unless it is running already. */
    void start(long delayMillis);

    void stop();
}
