package io.tapdisk.internal.nbdclient;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.VarHandle;
import java.util.ArrayDeque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Copies of the changes that no flush has covered, oldest first, in a ring. A server that restarts may have lost any of
 * them. Where the ring outlives a kill, the next process takes them over.
 *
 * <p>A kill can come between any two stores, so a record is whole before the ring's end moves over it, and the ring's
 * start moves past it before its place is used again.
 */
final class Backlog {
    static final int USUAL_BYTES = 16 << 20;

    private static final int MAX_CHANGES = 8192;

    // The ring's header. Its start and end count bytes since its first use.
    private static final int START = 0;
    private static final int END = 8;
    private static final int EXPORT_SIZE = 16;
    private static final int EXPORT_FLAGS = 24;
    private static final int EXPORT_MAX_BYTES = 28;
    private static final int SIGNATURE = 32;
    static final int HEADER_BYTES = 64;

    private static final long OUR_SIGNATURE = 0x676e69722064626eL;

    // A record, which is followed by a write's data. Only that can wrap around.
    private static final int STATE = 0;
    private static final int COMMAND = 4;
    private static final int FLAGS = 8;
    private static final int LENGTH = 12;
    private static final int OFFSET = 16;
    private static final int RECORD_BYTES = 32;

    /** The server has not acknowledged it. */
    private static final int PENDING = 1;

    /** It has been reported as done, and is not yet durable. */
    private static final int PROMISED = 2;

    /** It is durable or has failed, and must not be repeated: that would undo a later change that is durable. */
    private static final int SETTLED = 3;

    final class Change extends Exchange {
        @Nullable
        Job job;

        private long position;
        private int state;
        private long acknowledgement;

        /** Grows from each change to the next. */
        long sequence() {
            return position;
        }

        boolean isPromised() {
            return state == PROMISED;
        }

        private int dataBytes() {
            return command == Protocol.CMD_WRITE ? length : 0;
        }

        private long end() {
            return position + RECORD_BYTES + dataBytes();
        }

        private int bytesBeforeWrap() {
            return (int) Math.min(dataBytes(), ring.byteSize() - place(position + RECORD_BYTES));
        }

        @Override
        void putPayload(Link link) {
            int first = bytesBeforeWrap();
            if (first > 0) {
                link.put(ring, place(position + RECORD_BYTES), first);
            }
            if (first < dataBytes()) {
                link.put(ring, 0, dataBytes() - first);
            }
        }
    }

    private final MemorySegment header;
    private final MemorySegment ring;
    private final Pool<Change> spare = new Pool<>(Change::new);
    private final ArrayDeque<Change> changes = new ArrayDeque<>();
    private long start;
    private long end;
    private int promises;
    private long acknowledgements;

    /** Takes over what {@code memory} holds. Beyond its header, it has a multiple of a sector. */
    Backlog(MemorySegment memory, Export export) throws DiskException {
        header = memory.asSlice(0, HEADER_BYTES);
        ring = memory.asSlice(HEADER_BYTES);
        // It is new, or was left by the driver of an earlier leaf.
        if (header.get(JAVA_LONG, SIGNATURE) != OUR_SIGNATURE) {
            header.fill((byte) 0);
            publish(SIGNATURE, OUR_SIGNATURE);
        }
        start = header.get(JAVA_LONG, START);
        end = header.get(JAVA_LONG, END);
        requireIntact(start >= 0 && start % RECORD_BYTES == 0 && end >= start && end - start <= ring.byteSize());
        if (start == end) {
            header.set(JAVA_LONG, EXPORT_SIZE, export.size());
            header.set(JAVA_INT, EXPORT_FLAGS, export.flags());
            header.set(JAVA_INT, EXPORT_MAX_BYTES, export.maxBytes());
            return;
        }
        export.requireSameAs(
                new Export(
                        header.get(JAVA_LONG, EXPORT_SIZE),
                        header.get(JAVA_INT, EXPORT_FLAGS),
                        header.get(JAVA_INT, EXPORT_MAX_BYTES)),
                true);
        header.set(JAVA_INT, EXPORT_MAX_BYTES, export.maxBytes());
        for (long position = start; position < end; position = changes.getLast().end()) {
            changes.add(readRecord(position, export));
        }
    }

    /** A change that was still pending is repeated too, since it may have been read. */
    private Change readRecord(long position, Export export) throws DiskException {
        long at = place(position);
        Change change = spare.take();
        change.prepare(
                ring.get(JAVA_INT, at + COMMAND),
                ring.get(JAVA_INT, at + FLAGS),
                ring.get(JAVA_LONG, at + OFFSET),
                ring.get(JAVA_INT, at + LENGTH));
        change.position = position;
        change.state = ring.get(JAVA_INT, at + STATE);
        requireIntact(change.changesData()
                && change.state >= PENDING
                && change.state <= SETTLED
                && change.length > 0
                && change.length % Image.SECTOR_BYTES == 0
                && change.offset >= 0
                && change.offset <= export.size() - change.length
                && change.end() <= end);
        promises += change.isPromised() ? 1 : 0;
        return change;
    }

    private static void requireIntact(boolean condition) throws DiskException {
        if (!condition) {
            throw new DiskException(Errno.EIO, "the copies of its unflushed writes are damaged");
        }
    }

    private long place(long position) {
        return position % ring.byteSize();
    }

    /** Returns the longest write that is sure to fit once a flush has passed. */
    int maxWriteBytes() {
        return (int) Math.max(Image.SECTOR_BYTES, Memory.alignDown(ring.byteSize() / 16, Image.SECTOR_BYTES));
    }

    boolean isEmpty() {
        return changes.isEmpty();
    }

    boolean hasPromises() {
        return promises > 0;
    }

    boolean isHalfFull() {
        return 2 * (end - start) > ring.byteSize() || 2 * changes.size() > MAX_CHANGES;
    }

    /** Copies a change that is about to be sent. Returns null if there is no room until a flush has passed. */
    @Nullable
    Change add(Exchange wanted) {
        Change change = spare.take();
        change.prepare(wanted.command, wanted.flags, wanted.offset, wanted.length);
        change.position = end;
        if (changes.size() >= MAX_CHANGES || change.end() - start > ring.byteSize()) {
            spare.give(change);
            return null;
        }
        long at = place(end);
        change.state = PENDING;
        ring.set(JAVA_INT, at + STATE, PENDING);
        ring.set(JAVA_INT, at + COMMAND, change.command);
        ring.set(JAVA_INT, at + FLAGS, change.flags);
        ring.set(JAVA_INT, at + LENGTH, change.length);
        ring.set(JAVA_LONG, at + OFFSET, change.offset);
        int first = change.bytesBeforeWrap();
        MemorySegment.copy(Memory.ALL, wanted.address, ring, place(end + RECORD_BYTES), first);
        MemorySegment.copy(Memory.ALL, wanted.address + first, ring, 0, change.dataBytes() - first);
        end = change.end();
        publish(END, end);
        changes.add(change);
        return change;
    }

    private void publish(int field, long value) {
        VarHandle.storeStoreFence();
        header.set(JAVA_LONG, field, value);
        VarHandle.storeStoreFence();
    }

    private void enter(Change change, int state) {
        promises += (state == PROMISED ? 1 : 0) - (change.isPromised() ? 1 : 0);
        change.state = state;
        ring.set(JAVA_INT, place(change.position) + STATE, state);
        VarHandle.storeStoreFence();
    }

    void acknowledged(Change change) {
        change.acknowledgement = ++acknowledgements;
        enter(change, PROMISED);
    }

    /** Forgets a change that has failed, or that needs no flush. */
    void settle(Change change) {
        enter(change, SETTLED);
        reclaim();
    }

    /** Returns what a flush that is sent now will cover. */
    long mark() {
        return acknowledgements;
    }

    /** Goes oldest first, so that a kill never leaves a change without a later one that overlaps it. */
    void flushed(long mark) {
        for (int left = changes.size(); left > 0; left--) {
            Change change = changes.remove();
            changes.add(change);
            if (change.isPromised() && change.acknowledgement <= mark) {
                enter(change, SETTLED);
            }
        }
        reclaim();
    }

    private void reclaim() {
        while (!changes.isEmpty() && changes.element().state == SETTLED) {
            start = changes.element().end();
            spare.give(changes.remove());
        }
        publish(START, start);
    }

    /** Returns what is to be repeated, in order. */
    List<Change> unsettled() {
        return changes.stream().filter(change -> change.state != SETTLED).toList();
    }
}
