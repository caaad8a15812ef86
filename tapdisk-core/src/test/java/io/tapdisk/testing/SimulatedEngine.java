package io.tapdisk.testing;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.io.Operation;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;

/** Completes operations one at a time, in a seeded random order, on a clock that moves only when nothing else can. */
public final class SimulatedEngine implements IoEngine {
    private final Random random;
    private final List<Runnable> pending = new ArrayList<>();
    private long now;

    public SimulatedEngine(long seed) {
        random = new Random(seed);
    }

    void schedule(Runnable completion) {
        pending.add(completion);
    }

    @Override
    public String name() {
        return "simulated";
    }

    @Override
    public int depth() {
        return Integer.MAX_VALUE;
    }

    /** Nothing ever happens on a descriptor here, so a poll waits for ever. */
    @Override
    public void submit(Operation operation) {
        assertThat(operation.kind()).as("only files are simulated").isEqualTo(Operation.Kind.POLL);
    }

    @Override
    public void cancel(Operation operation) {
        throw new UnsupportedOperationException("only files are simulated");
    }

    @Override
    public void turn(long timeoutNanos) {
        if (!pending.isEmpty()) {
            pending.remove(random.nextInt(pending.size())).run();
        } else if (timeoutNanos == FOREVER) {
            throw new AssertionError("deadlock: the loop waits, with nothing in flight");
        } else {
            now += timeoutNanos;
        }
    }

    @Override
    public boolean isIdle() {
        return pending.isEmpty();
    }

    public int inFlight() {
        return pending.size();
    }

    @Override
    public void wake() {}

    @Override
    public long nanoTime() {
        return now;
    }

    @Override
    public void sleep(long nanos) {
        now += nanos;
    }

    @Override
    public void close() {}
}
