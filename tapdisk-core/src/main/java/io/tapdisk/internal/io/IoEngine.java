package io.tapdisk.internal.io;

import java.util.concurrent.locks.LockSupport;

/** Runs operations asynchronously. It belongs to the thread that made it; only {@link #wake} is for others. */
public interface IoEngine extends AutoCloseable {
    long FOREVER = Long.MAX_VALUE;

    String name();

    /** Returns how many reads and writes the kernel is given at once. */
    int depth();

    /** Queues an operation for the next turn. There is no limit: what the kernel has no room for waits here. */
    void submit(Operation operation);

    /** Ends a submitted receive, send or poll early. It still completes, with {@code ECANCELED} or with its result. */
    void cancel(Operation operation);

    /** Starts all that is queued, waits up to the timeout for a completion or a wake-up, and runs the completions. */
    void turn(long timeoutNanos);

    /** Returns true if every submitted operation has completed. */
    boolean isIdle();

    /** Makes the current turn, or the next, return. */
    void wake();

    /** Returns the time that timers go by. */
    default long nanoTime() {
        return System.nanoTime();
    }

    /** Blocks the calling thread, by that time. */
    default void sleep(long nanos) {
        LockSupport.parkNanos(nanos);
    }

    /** Releases the engine, which must be idle. */
    @Override
    void close();
}
