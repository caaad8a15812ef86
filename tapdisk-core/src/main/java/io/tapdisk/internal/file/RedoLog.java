package io.tapdisk.internal.file;

import io.tapdisk.Errno;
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
    private static final int CAPACITY_BYTES = 16 << 20;
    private static final int BUCKETS = 1 << 16;
    private static final int BUCKET_SHIFT = 14;

    private final BufferPool copies = new BufferPool(CAPACITY_BYTES);
    private final Pool<Entry> spare = new Pool<>(Entry::new);
    private final ArrayDeque<Entry> entries = new ArrayDeque<>();

    /** How many entries touch each part of the file, by a hash of its place, so that most reads need no search. */
    private final short[] touches = new short[BUCKETS];

    private long bytesInUse;

    static final class Entry {
        private Operation.Kind kind = Operation.Kind.WRITE;
        private long copy;
        private int copyBytes;
        private long length;
        private long position;

        private void applyTo(long buffer, long start, long bytes) {
            long from = Math.max(start, position);
            long overlap = Math.min(start + bytes, position + length) - from;
            if (overlap > 0 && kind.writesData()) {
                Memory.copy(copy + (from - position), buffer + (from - start), overlap);
            } else if (overlap > 0 && (kind == Operation.Kind.PUNCH_HOLE || kind == Operation.Kind.ZERO_RANGE)) {
                Memory.zero(buffer + (from - start), overlap);
            }
        }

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
    void settle(Entry entry, long result, int alignment) {
        if (entry.kind.writesData() && result >= 0) {
            entry.length = entry.kind == Operation.Kind.WRITE ? Memory.alignDown(result, alignment) : result;
        }
        if (result < 0 || (entry.kind.writesData() && entry.length == 0)) {
            release(entry);
        } else {
            entries.add(entry);
            touch(entry.position, entry.length, 1);
        }
    }

    /** Adds to the count of each bucket of the range, and returns true if any is then above zero. */
    private boolean touch(long position, long length, int change) {
        long first = position >>> BUCKET_SHIFT;
        long last = Math.min((position + length - 1) >> BUCKET_SHIFT, first + BUCKETS - 1);
        boolean touched = false;
        for (long bucket = first; bucket <= last; bucket++) {
            int index = (int) (bucket % BUCKETS);
            touches[index] = (short) (touches[index] + change);
            touched |= touches[index] > 0;
        }
        return touched;
    }

    /** Storage drops changes before any sync says so. This makes what it has answered meanwhile agree with them. */
    long correct(Operation done, long result) {
        if (done.kind() == Operation.Kind.READ && result > 0 && touch(done.position(), result, 0)) {
            for (Entry entry : entries) {
                entry.applyTo(done.address(), done.position(), result);
            }
        } else if (done.kind() == Operation.Kind.SEEK_DATA && (result >= 0 || result == -Errno.ENXIO)) {
            return entries.stream()
                    .filter(entry -> entry.kind.writesData() && entry.position + entry.length > done.position())
                    .mapToLong(entry -> Math.max(entry.position, done.position()))
                    .filter(data -> result < 0 || data < result)
                    .min()
                    .orElse(result);
        }
        return result;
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
            Entry entry = entries.remove();
            touch(entry.position, entry.length, -1);
            release(entry);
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
