package io.tapdisk.internal.nbd;

import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.util.BufferPool;

/** The memory for long requests, which all of a disk's clients share, so that its total is bounded. */
final class SharedBuffers implements AutoCloseable {
    static final int CAPACITY_BYTES = 4 * Disk.MAX_TRANSFER_BYTES;

    private final BufferPool pool = new BufferPool(CAPACITY_BYTES);
    private final Runnable onShortage;
    private final Runnable onRelief;
    private boolean wanted;

    SharedBuffers(Runnable onShortage, Runnable onRelief) {
        this.onShortage = onShortage;
        this.onRelief = onRelief;
    }

    /** Returns {@link BufferPool#NONE} if there is no room at the moment. */
    long take(int bytes) {
        long buffer = pool.take(bytes);
        if (buffer == BufferPool.NONE) {
            wanted = true;
            onShortage.run();
        }
        return buffer;
    }

    void give(long buffer, int bytes) {
        pool.give(buffer, bytes);
        if (wanted) {
            wanted = false;
            onRelief.run();
        }
    }

    boolean isShort() {
        return wanted;
    }

    @Override
    public void close() {
        pool.close();
    }
}
