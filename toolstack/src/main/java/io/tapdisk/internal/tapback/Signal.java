package io.tapdisk.internal.tapback;

/** Wakes one thread. Any number of raisings before it looks count as one. */
final class Signal {
    private boolean raised;

    synchronized void raise() {
        raised = true;
        notifyAll();
    }

    synchronized boolean isRaised() {
        return raised;
    }

    synchronized void await() {
        try {
            while (!raised) {
                wait();
            }
        } catch (InterruptedException e) {
            throw new IllegalStateException("nothing interrupts these threads", e);
        }
        raised = false;
    }
}
