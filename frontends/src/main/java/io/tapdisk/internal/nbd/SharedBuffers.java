package io.tapdisk.internal.nbd;

import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.util.BufferPool;
import java.util.ArrayDeque;

/** The memory for long requests, which all of a disk's clients share, so that its total is bounded. They wait for it in turn. */
final class SharedBuffers implements AutoCloseable {
    static final int CAPACITY_BYTES = 4 * Disk.MAX_TRANSFER_BYTES;

    private final BufferPool pool = new BufferPool(CAPACITY_BYTES);
    private final ArrayDeque<Buffers> waiting = new ArrayDeque<>();
    private final Runnable onShortage;
    private final Runnable onRelief;
    private final Runnable onReturn;

    /** After {@code onRelief}, those who wait must be made to ask again. {@code onReturn} runs for each buffer given. */
    SharedBuffers(Runnable onShortage, Runnable onRelief, Runnable onReturn) {
        this.onShortage = onShortage;
        this.onRelief = onRelief;
        this.onReturn = onReturn;
    }

    /** Returns {@link BufferPool#NONE} if it is not the asker's turn, or there is no room. The asker is then in the queue. */
    long take(Buffers asker, int bytes) {
        long buffer = waiting.isEmpty() || waiting.element().equals(asker) ? pool.take(bytes) : BufferPool.NONE;
        if (buffer != BufferPool.NONE) {
            stopWaiting(asker);
        } else if (!waiting.contains(asker)) {
            waiting.add(asker);
            onShortage.run();
        }
        return buffer;
    }

    void stopWaiting(Buffers asker) {
        if (isShort() && waiting.remove(asker) && isShort()) {
            onRelief.run();
        }
    }

    void give(long buffer, int bytes) {
        pool.give(buffer, bytes);
        onReturn.run();
        if (isShort()) {
            onRelief.run();
        }
    }

    void shrinkIfUnused() {
        pool.shrinkIfUnused();
    }

    boolean isShort() {
        return !waiting.isEmpty();
    }

    @Override
    public void close() {
        pool.close();
    }
}
