package io.tapdisk.internal.io;

import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/** Threads for the system calls that an engine has no asynchronous form of. They start on demand. */
final class Workers implements AutoCloseable {
    private static final int MAX_THREADS = 16;

    private final Doorbell doorbell;
    private final ArrayDeque<Operation> waiting = new ArrayDeque<>();
    private final ArrayDeque<Operation> finished = new ArrayDeque<>();
    private int threads;
    private int sleeping;
    private boolean closed;

    Workers(Doorbell doorbell) {
        this.doorbell = doorbell;
    }

    synchronized void submit(Operation operation) {
        waiting.add(operation);
        if (waiting.size() > sleeping && threads < MAX_THREADS) {
            threads++;
            Thread.ofPlatform().daemon().name("io-worker").start(this::work);
        }
        notify();
    }

    /** Hands over what has finished. The engine calls this after it has reset the doorbell. */
    synchronized void drainTo(ArrayDeque<Operation> completed) {
        while (!finished.isEmpty()) {
            completed.add(finished.remove());
        }
    }

    private void work() {
        for (Operation operation = next(); operation != null; operation = next()) {
            operation.result = operation.execute();
            synchronized (this) {
                finished.add(operation);
            }
            doorbell.ring();
        }
    }

    private synchronized @Nullable Operation next() {
        while (waiting.isEmpty() && !closed) {
            sleeping++;
            try {
                wait();
            } catch (InterruptedException e) {
                throw new IllegalStateException("nothing may interrupt an I/O worker", e);
            } finally {
                sleeping--;
            }
        }
        return waiting.poll();
    }

    @Override
    public synchronized void close() {
        closed = true;
        notifyAll();
    }
}
