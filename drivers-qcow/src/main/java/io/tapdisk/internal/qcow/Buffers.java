package io.tapdisk.internal.qcow;

import io.tapdisk.internal.util.BufferPool;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/** A bounded amount of memory for copying on write. Those who find none wait their turn. */
final class Buffers implements AutoCloseable {
    private static final int BYTES = 8 << 20;

    /** Holds a buffer from {@link #granted} until it is given back. */
    abstract static class Borrower {
        long buffer = BufferPool.NONE;
        private int bytes;

        abstract void granted();
    }

    private final ArrayDeque<Borrower> waiting = new ArrayDeque<>();
    private @Nullable BufferPool pool;
    private boolean granting;

    void borrow(Borrower borrower, int bytes) {
        borrower.bytes = bytes;
        waiting.add(borrower);
        grant();
    }

    /** Does nothing if the borrower has no buffer. */
    void giveBack(Borrower borrower) {
        if (borrower.buffer != BufferPool.NONE) {
            pool().give(borrower.buffer, borrower.bytes);
            borrower.buffer = BufferPool.NONE;
            grant();
        }
    }

    private BufferPool pool() {
        if (pool == null) {
            pool = new BufferPool(BYTES);
        }
        return pool;
    }

    /** A borrower may fail at once and come back here; the flag keeps that from growing the stack. */
    private void grant() {
        if (granting) {
            return;
        }
        granting = true;
        while (!waiting.isEmpty()) {
            Borrower next = waiting.element();
            next.buffer = pool().take(next.bytes);
            if (next.buffer == BufferPool.NONE) {
                break;
            }
            waiting.remove().granted();
        }
        granting = false;
    }

    @Override
    public void close() {
        if (pool != null) {
            pool.close();
        }
    }
}
