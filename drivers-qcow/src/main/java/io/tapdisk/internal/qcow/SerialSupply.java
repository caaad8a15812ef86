package io.tapdisk.internal.qcow;

import io.tapdisk.driver.Completion;
import java.util.ArrayDeque;

/** A supply that does one piece of work at a time. */
abstract class SerialSupply implements Supply {
    private final ArrayDeque<Runnable> queue = new ArrayDeque<>();
    private boolean isWorking;
    private boolean isStarting;

    /** The work ends with a call of {@link #workDone}. */
    final void enqueue(Runnable work) {
        queue.add(work);
        startNext();
    }

    final void workDone() {
        isWorking = false;
        startNext();
    }

    private void startNext() {
        if (!isStarting) {
            isStarting = true;
            while (!isWorking && !queue.isEmpty()) {
                isWorking = true;
                queue.remove().run();
            }
            isStarting = false;
        }
    }

    @Override
    public final void whenIdle(Completion done, int errno) {
        if (!isWorking && queue.isEmpty()) {
            done.complete(errno);
        } else {
            enqueue(() -> {
                workDone();
                done.complete(errno);
            });
        }
    }
}
