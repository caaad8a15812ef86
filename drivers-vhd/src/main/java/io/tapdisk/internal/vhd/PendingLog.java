package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Image;
import io.tapdisk.internal.metadata.KeptLog;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.List;

/** The first writes whose bits, and perhaps whose table entries, are not yet durable. */
final class PendingLog extends KeptLog {
    private static final int FORMAT_1 = 0x56484401;
    private static final int RECORD_BYTES = 16;
    private static final int BLOCK = 0;
    private static final int BITMAP_SECTOR = 4;
    private static final int FIRST_SECTOR = 8;
    private static final int SECTOR_COUNT = 12;

    /** The sectors {@code first} to {@code first + count} of a block have been written. */
    record Entry(int block, long bitmapPosition, int first, int count) {}

    PendingLog(MemorySegment memory) {
        super(memory, FORMAT_1, RECORD_BYTES);
    }

    /** Returns false if the log is full. */
    boolean add(int block, long bitmapPosition, int first, int count) {
        if (!hasRoomFor(1)) {
            return false;
        }
        long record = offsetOf(end());
        memory.set(ValueLayout.JAVA_INT, record + BLOCK, block);
        memory.set(ValueLayout.JAVA_INT, record + BITMAP_SECTOR, (int) (bitmapPosition / Image.SECTOR_BYTES));
        memory.set(ValueLayout.JAVA_INT, record + FIRST_SECTOR, first);
        memory.set(ValueLayout.JAVA_INT, record + SECTOR_COUNT, count);
        publish(1);
        return true;
    }

    List<Entry> entries() {
        return records()
                .mapToObj(record -> new Entry(
                        memory.get(ValueLayout.JAVA_INT, record + BLOCK),
                        Integer.toUnsignedLong(memory.get(ValueLayout.JAVA_INT, record + BITMAP_SECTOR))
                                * Image.SECTOR_BYTES,
                        memory.get(ValueLayout.JAVA_INT, record + FIRST_SECTOR),
                        memory.get(ValueLayout.JAVA_INT, record + SECTOR_COUNT)))
                .toList();
    }
}
