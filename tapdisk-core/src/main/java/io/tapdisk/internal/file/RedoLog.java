package io.tapdisk.internal.file;

import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Pool;
import java.util.ArrayDeque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Copies of a file's changes that no sync has covered yet, oldest first. After a failed sync the kernel may have dropped
 * any of them, and only making them all again lets another sync mean anything.
 */
final class RedoLog implements AutoCloseable {
    static final int CAPACITY_BYTES = 16 << 20;

    private final BufferPool copies = new BufferPool(CAPACITY_BYTES);
    private final Pool<Entry> spare = new Pool<>(Entry::new);
    private final ArrayDeque<Entry> entries = new ArrayDeque<>();
    private long bytesInUse;

    static final class Entry {
        private Operation.Kind kind = Operation.Kind.WRITE;
        private long copy;
        private int copyBytes;
        private long length;
        private long position;

        Operation describe(Operation operation) {
            return operation.prepare(kind, copy, length, position);
        }
    }

    /** Copies a change that is about to start. Returns null if there is no room until a sync has passed. */
    @Nullable
    Entry reserve(Operation change) {
        boolean hasData = change.kind().writesData();
        // A change without data takes a page too, which bounds their number.
        int bytes = hasData ? (int) change.length() : 1;
        long copy = copies.take(bytes);
        if (copy == BufferPool.NONE) {
            return null;
        }
        Memory.copy(change.address(), copy, hasData ? bytes : 0);
        bytesInUse += BufferPool.footprintOf(bytes);
        Entry entry = spare.take();
        entry.kind = change.kind();
        entry.copy = copy;
        entry.copyBytes = bytes;
        entry.length = change.length();
        entry.position = change.position();
        return entry;
    }

    /** Keeps as much of the change as was made: all of it, the start of a write, or nothing. */
    void settle(Entry entry, long result) {
        if (result < 0 || (result == 0 && entry.kind.writesData())) {
            release(entry);
        } else {
            entry.length = result > 0 ? result : entry.length;
            entries.add(entry);
        }
    }

    int size() {
        return entries.size();
    }

    boolean isHalfFull() {
        return 2 * bytesInUse > CAPACITY_BYTES;
    }

    List<Entry> entries() {
        return List.copyOf(entries);
    }

    void retire(int count) {
        for (int retired = 0; retired < count; retired++) {
            release(entries.remove());
        }
    }

    private void release(Entry entry) {
        copies.give(entry.copy, entry.copyBytes);
        bytesInUse -= BufferPool.footprintOf(entry.copyBytes);
        spare.give(entry);
    }

    @Override
    public void close() {
        copies.close();
    }
}
