package io.tapdisk.internal.nbd;

import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;

/** Bytes received and not yet understood. One receive takes in many requests. */
final class Inbox implements AutoCloseable {
    static final int CAPACITY = 256 << 10;

    private final Mapping memory = Mapping.anonymous(CAPACITY);
    private int head;
    private int tail;

    int available() {
        return tail - head;
    }

    /** Returns the address of the next unread byte. */
    long peek() {
        return memory.address() + head;
    }

    void skip(int bytes) {
        head += bytes;
    }

    /** Skips up to {@code limit} bytes, and returns how many. */
    int skipUpTo(long limit) {
        int bytes = (int) Math.min(available(), limit);
        skip(bytes);
        return bytes;
    }

    /** Returns where new bytes go. What is left by now is part of one message, so moving it to the front is cheap. */
    long makeRoom() {
        if (head > 0) {
            Memory.copy(peek(), memory.address(), available());
            tail -= head;
            head = 0;
        }
        return memory.address() + tail;
    }

    int room() {
        return CAPACITY - available();
    }

    void filled(int bytes) {
        tail += bytes;
    }

    @Override
    public void close() {
        memory.close();
    }
}
