package io.tapdisk.internal.io;

import io.tapdisk.driver.Timer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;

/** One thread's I/O, timers and deferred work. Only {@link #execute} may be called from other threads. */
public final class EventLoop implements Executor, AutoCloseable {
    private static final int MAILBOX_CAPACITY = 1024;

    private final IoEngine engine;
    private final Thread owner = Thread.currentThread();
    private final ArrayDeque<Runnable> deferred = new ArrayDeque<>();
    private final List<LoopTimer> runningTimers = new ArrayList<>();
    private final BlockingQueue<Runnable> mailbox = new ArrayBlockingQueue<>(MAILBOX_CAPACITY);
    private volatile boolean hasMail;

    public EventLoop(IoEngine engine) {
        this.engine = engine;
    }

    public IoEngine engine() {
        return engine;
    }

    /** Runs a task at the end of this turn, after all its completions. That is how replies come to be batched. */
    public void defer(Runnable task) {
        deferred.add(task);
    }

    /** Runs a task on the loop's thread. Another thread waits here while the loop is too far behind. */
    @Override
    public void execute(Runnable task) {
        if (Thread.currentThread().equals(owner)) {
            defer(task);
            return;
        }
        try {
            mailbox.put(task);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new RejectedExecutionException(e);
        }
        hasMail = true;
        engine.wake();
    }

    public Timer timer(Runnable action) {
        return new LoopTimer(action);
    }

    public void runUntil(BooleanSupplier condition) {
        while (!condition.getAsBoolean()) {
            turn();
        }
    }

    /** Returns true if no operation or deferred task is left. */
    public boolean isIdle() {
        return deferred.isEmpty() && engine.isIdle();
    }

    /** Submits, waits until there is something to do, and does it. An idle loop sleeps in the kernel. */
    public void turn() {
        engine.turn(deferred.isEmpty() ? nanosToNextTimer() : 0);
        if (hasMail) {
            hasMail = false;
            mailbox.drainTo(deferred);
        }
        fireDueTimer();
        for (Runnable task = deferred.poll(); task != null; task = deferred.poll()) {
            task.run();
        }
    }

    private long nanosToNextTimer() {
        return runningTimers.isEmpty()
                ? IoEngine.FOREVER
                : Math.max(0, runningTimers.getFirst().deadline - engine.nanoTime());
    }

    private void fireDueTimer() {
        if (nanosToNextTimer() == 0) {
            LoopTimer timer = runningTimers.getFirst();
            timer.stop();
            timer.action.run();
        }
    }

    @Override
    public void close() {
        engine.close();
    }

    /** A disk has only a few timers, so a sorted list serves. */
    private final class LoopTimer implements Timer {
        private final Runnable action;
        private long deadline;
        private boolean running;

        LoopTimer(Runnable action) {
            this.action = action;
        }

        @Override
        public void start(long delayMillis) {
            if (running) {
                return;
            }
            running = true;
            deadline = engine.nanoTime() + TimeUnit.MILLISECONDS.toNanos(delayMillis);
            int index = runningTimers.size();
            while (index > 0 && runningTimers.get(index - 1).deadline - deadline > 0) {
                index--;
            }
            runningTimers.add(index, this);
        }

        @Override
        public void stop() {
            if (running) {
                running = false;
                runningTimers.remove(this);
            }
        }
    }
}
