package io.tapdisk.internal.nbdclient;

import java.time.Duration;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Runs a link's events on the thread that opens the image, whose loop is not turning, and later on the disk's. */
final class Relay implements Executor {
    private final BlockingQueue<Runnable> early = new LinkedBlockingQueue<>();
    private volatile @Nullable Executor successor;

    @Override
    public void execute(Runnable event) {
        Executor next;
        synchronized (this) {
            next = successor;
            if (next == null) {
                early.add(event);
                return;
            }
        }
        next.execute(event);
    }

    /** Returns false if no event comes for the length of {@code silence}, or if the {@code limit} is reached. */
    boolean runUntil(BooleanSupplier condition, Duration silence, Duration limit) {
        long deadline = System.nanoTime() + limit.toNanos();
        try {
            while (!condition.getAsBoolean()) {
                long left = deadline - System.nanoTime();
                Runnable event = left > 0 ? early.poll(Math.min(left, silence.toNanos()), TimeUnit.NANOSECONDS) : null;
                if (event == null) {
                    return false;
                }
                event.run();
            }
            return true;
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            return false;
        }
    }

    synchronized void handOverTo(Executor next) {
        for (Runnable event = early.poll(); event != null; event = early.poll()) {
            next.execute(event);
        }
        successor = next;
    }
}
