package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Image;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.VarHandle;
import java.util.List;
import java.util.UUID;
import java.util.stream.LongStream;

/**
 * The first writes whose bits, and perhaps whose table entries, are not yet durable. It is a ring of records in memory
 * that outlives a kill, so that a successor can write that metadata and no acknowledged write is lost.
 *
 * <p>A record is added after its data has been written and before the write is answered. Each index is published with
 * one store, so the log is whole wherever the process stops.
 */
final class PendingLog {
    static final int BYTES = 1 << 20;

    private static final int FORMAT = 0;
    private static final int SYNC_ERROR = 4;
    private static final int HEAD = 8;
    private static final int TAIL = 16;
    private static final int UNIQUE_ID = 24;
    private static final int RECORDS = 64;
    private static final int FORMAT_1 = 0x56484401;

    private static final int RECORD_BYTES = 16;
    private static final int BLOCK = 0;
    private static final int BITMAP_SECTOR = 4;
    private static final int FIRST_SECTOR = 8;
    private static final int SECTOR_COUNT = 12;

    private final MemorySegment memory;
    private final long capacity;

    /** The sectors {@code first} to {@code first + count} of a block have been written. */
    record Entry(int block, long bitmapPosition, int first, int count) {}

    PendingLog(MemorySegment memory) {
        this.memory = memory;
        capacity = (memory.byteSize() - RECORDS) / RECORD_BYTES;
    }

    /** Dedicates an empty log to an image. */
    void startFor(UUID image) {
        memory.set(ValueLayout.JAVA_INT, FORMAT, FORMAT_1);
        memory.set(ValueLayout.JAVA_INT, SYNC_ERROR, 0);
        memory.set(ValueLayout.JAVA_LONG, UNIQUE_ID, image.getMostSignificantBits());
        memory.set(ValueLayout.JAVA_LONG, UNIQUE_ID + Long.BYTES, image.getLeastSignificantBits());
    }

    boolean belongsTo(UUID image) {
        return memory.get(ValueLayout.JAVA_INT, FORMAT) == FORMAT_1
                && size() >= 0
                && size() <= capacity
                && head() >= 0
                && image.equals(new UUID(
                        memory.get(ValueLayout.JAVA_LONG, UNIQUE_ID),
                        memory.get(ValueLayout.JAVA_LONG, UNIQUE_ID + Long.BYTES)));
    }

    /** Returns false if the log is full. */
    boolean add(int block, long bitmapPosition, int first, int count) {
        if (size() == capacity) {
            return false;
        }
        long record = offsetOf(end());
        memory.set(ValueLayout.JAVA_INT, record + BLOCK, block);
        memory.set(ValueLayout.JAVA_INT, record + BITMAP_SECTOR, (int) (bitmapPosition / Image.SECTOR_BYTES));
        memory.set(ValueLayout.JAVA_INT, record + FIRST_SECTOR, first);
        memory.set(ValueLayout.JAVA_INT, record + SECTOR_COUNT, count);
        publish(TAIL, end() + 1);
        return true;
    }

    /** Returns the index that the next record will get. */
    long end() {
        return memory.get(ValueLayout.JAVA_LONG, TAIL);
    }

    /** Drops the records before {@code index}, whose metadata is durable. */
    void retireBefore(long index) {
        publish(HEAD, index);
    }

    private void publish(int field, long index) {
        VarHandle.releaseFence();
        memory.set(ValueLayout.JAVA_LONG, field, index);
        VarHandle.releaseFence();
    }

    boolean isEmpty() {
        return size() == 0;
    }

    boolean isHalfFull() {
        return 2 * size() > capacity;
    }

    /** The kernel reports a failed sync once, so a successor's own sync would succeed over data that was dropped. */
    void syncFailed(int errno) {
        memory.set(ValueLayout.JAVA_INT, SYNC_ERROR, errno);
    }

    int syncError() {
        return memory.get(ValueLayout.JAVA_INT, SYNC_ERROR);
    }

    List<Entry> entries() {
        return LongStream.range(head(), end())
                .map(this::offsetOf)
                .mapToObj(record -> new Entry(
                        memory.get(ValueLayout.JAVA_INT, record + BLOCK),
                        Integer.toUnsignedLong(memory.get(ValueLayout.JAVA_INT, record + BITMAP_SECTOR))
                                * Image.SECTOR_BYTES,
                        memory.get(ValueLayout.JAVA_INT, record + FIRST_SECTOR),
                        memory.get(ValueLayout.JAVA_INT, record + SECTOR_COUNT)))
                .toList();
    }

    private long head() {
        return memory.get(ValueLayout.JAVA_LONG, HEAD);
    }

    private long size() {
        return end() - head();
    }

    private long offsetOf(long index) {
        return RECORDS + index % capacity * RECORD_BYTES;
    }
}
