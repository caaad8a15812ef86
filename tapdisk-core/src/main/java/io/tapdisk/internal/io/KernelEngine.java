package io.tapdisk.internal.io;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Memory;
import java.util.ArrayDeque;

/** What the two real engines share: workers, wake-ups, and running completions only once all have been collected. */
abstract class KernelEngine implements IoEngine {
    final Doorbell doorbell;
    final Workers workers;
    final Slots slots = new Slots();

    private final ArrayDeque<Operation> completed = new ArrayDeque<>();
    private final Polling polling;
    private int unfinished;
    private boolean woken;

    KernelEngine(Polling polling) throws DiskException {
        this.polling = polling;
        doorbell = new Doorbell();
        workers = new Workers(doorbell);
    }

    abstract void enqueue(Operation operation);

    /** Starts what is queued, waits, and reports each result to {@link #finish}. */
    abstract void exchange(long timeoutNanos);

    @Override
    public final void submit(Operation operation) {
        unfinished++;
        enqueue(operation);
    }

    @Override
    public final void turn(long timeoutNanos) {
        if (hasCompletions() || timeoutNanos == 0) {
            exchange(0);
        } else {
            await(timeoutNanos);
        }
        for (int count = completed.size(); count > 0; count--) {
            Operation operation = completed.remove();
            unfinished--;
            operation.completed(operation.result);
        }
    }

    private void await(long timeoutNanos) {
        long start = System.nanoTime();
        long window = Math.min(timeoutNanos, polling.nanosFrom(start));
        if (!poll(start, window)) {
            exchange(timeoutNanos == FOREVER ? FOREVER : timeoutNanos - window);
        }
        polling.waited(System.nanoTime() - start);
    }

    /** Returns true if a completion or a wake-up has come. */
    @SuppressWarnings("ThreadPriorityCheck") // Yielding is for fairness here, and nothing relies on it.
    private boolean poll(long start, long window) {
        woken = false;
        for (long now = start; now - start < window; ) {
            exchange(0);
            if (hasCompletions() || woken) {
                return true;
            }
            long offered = System.nanoTime();
            Thread.yield();
            now = System.nanoTime();
            polling.gaveWay(offered, now);
        }
        return false;
    }

    final void finish(Operation operation, long result) {
        operation.result = result;
        completed.add(operation);
    }

    final boolean hasCompletions() {
        return !completed.isEmpty();
    }

    final void answerDoorbell() {
        woken = true;
        doorbell.reset();
        workers.drainTo(completed);
    }

    static void putTimespec(long address, long nanos) {
        Memory.putLong(address, nanos / 1_000_000_000);
        Memory.putLong(address + Long.BYTES, nanos % 1_000_000_000);
    }

    @Override
    public final boolean isIdle() {
        return unfinished == 0;
    }

    @Override
    public final void wake() {
        doorbell.ring();
    }

    @Override
    public void close() {
        workers.close();
        doorbell.close();
    }
}
