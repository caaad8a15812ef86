package io.tapdisk.internal.rbd;

import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.SharedLibrary;
import java.lang.foreign.Arena;

/** Native memory for the arguments of a few calls. */
final class Scratch implements AutoCloseable {
    private final Arena arena = Arena.ofConfined();

    long text(String value) {
        return arena.allocateFrom(value).address();
    }

    long zeros(long bytes) {
        return arena.allocate(bytes, Long.BYTES).address();
    }

    /** Returns the place of a number or a pointer that the function may change. */
    long cell(long value) {
        long address = zeros(Long.BYTES);
        Memory.putLong(address, value);
        return address;
    }

    long callback(SharedLibrary.Callback action) {
        return SharedLibrary.pointerTo(action, arena);
    }

    @Override
    public void close() {
        arena.close();
    }
}
