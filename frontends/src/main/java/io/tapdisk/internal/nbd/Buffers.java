package io.tapdisk.internal.nbd;

import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.util.BufferPool;

/** One connection's memory for requests: a little of its own, which nobody can take from it, and a bounded share. */
final class Buffers implements AutoCloseable {
    private static final int OWN_BYTES = 256 << 10;

    private final BufferPool own = new BufferPool(OWN_BYTES);
    private final SharedBuffers shared;
    private long sharedBytes;

    Buffers(SharedBuffers shared) {
        this.shared = shared;
    }

    /** Returns {@link BufferPool#NONE} if there is no room at the moment. */
    long take(int bytes) {
        long buffer = own.take(bytes);
        if (buffer != BufferPool.NONE) {
            shared.stopWaiting(this);
        } else if (sharedBytes + BufferPool.footprintOf(bytes) <= Disk.MAX_TRANSFER_BYTES) {
            buffer = shared.take(this, bytes);
            sharedBytes += buffer == BufferPool.NONE ? 0 : BufferPool.footprintOf(bytes);
        }
        return buffer;
    }

    void give(long buffer, int bytes) {
        if (own.contains(buffer)) {
            own.give(buffer, bytes);
        } else {
            sharedBytes -= BufferPool.footprintOf(bytes);
            shared.give(buffer, bytes);
        }
    }

    boolean holdsShared() {
        return sharedBytes > 0;
    }

    @Override
    public void close() {
        shared.stopWaiting(this);
        own.close();
    }
}
