package io.tapdisk.internal.vhost;

import io.tapdisk.internal.sys.Memory;
import java.lang.invoke.VarHandle;
import java.util.Arrays;
import java.util.Comparator;
import java.util.stream.IntStream;

/**
 * Which of one ring's requests have been taken and not answered. It lies in memory that the VMM keeps and hands to the
 * next daemon, since answers leave in any order and the ring alone cannot tell. The layout is vhost-user's {@code
 * QueueRegionSplit}. The VMM can write to it, so each number from it is masked.
 */
final class InflightLog {
    private static final int VERSION = 8;
    private static final int DESC_NUM = 10;
    private static final int LAST_BATCH_HEAD = 12;
    private static final int USED_IDX = 14;
    private static final int DESC = 16;
    private static final int DESC_BYTES = 16;
    private static final int DESC_INFLIGHT = 0;
    private static final int DESC_NEXT = 6;
    private static final int DESC_COUNTER = 8;
    private static final int ALIGNMENT = 64;

    private final long address;
    private final int size;
    private long counter;

    InflightLog(long address, int ringSize) {
        this.address = address;
        size = ringSize;
    }

    static long bytesFor(int queueSize) {
        return Memory.alignUp(DESC + (long) queueSize * DESC_BYTES, ALIGNMENT);
    }

    private long entry(int head) {
        return address + DESC + (long) (head & (size - 1)) * DESC_BYTES;
    }

    /** Returns the heads that an earlier daemon left unanswered, oldest first. */
    int[] resume(int usedIndex) {
        if (Memory.getUnsignedShort(address + VERSION) == 0) {
            Memory.putShort(address + DESC_NUM, size);
            Memory.putShort(address + USED_IDX, usedIndex);
            VarHandle.storeStoreFence();
            Memory.putShort(address + VERSION, 1);
        }
        // It may have died between showing the guest a batch and noting that here.
        published(usedIndex);
        long[] order = new long[size];
        Arrays.setAll(order, head -> Memory.getLong(entry(head) + DESC_COUNTER));
        counter = Arrays.stream(order).max().orElse(0) + 1;
        return IntStream.range(0, size)
                .filter(head -> Memory.getUnsignedByte(entry(head) + DESC_INFLIGHT) != 0)
                .boxed()
                .sorted(Comparator.comparingLong(head -> order[head]))
                .mapToInt(Integer::intValue)
                .toArray();
    }

    void taken(int head) {
        Memory.putLong(entry(head) + DESC_COUNTER, counter++);
        VarHandle.storeStoreFence();
        Memory.putByte(entry(head) + DESC_INFLIGHT, 1);
    }

    /** Comes before the used index shows the answer. */
    void answering(int head) {
        Memory.putShort(entry(head) + DESC_NEXT, Memory.getUnsignedShort(address + LAST_BATCH_HEAD));
        Memory.putShort(address + LAST_BATCH_HEAD, head);
    }

    /** Comes after the used index has moved. It clears the heads by which it did, and is safe to repeat. */
    void published(int usedIndex) {
        int batch = Math.min(size, (usedIndex - Memory.getUnsignedShort(address + USED_IDX)) & Virtqueue.INDEX_MASK);
        int head = Memory.getUnsignedShort(address + LAST_BATCH_HEAD);
        for (int count = 0; count < batch; count++) {
            Memory.putByte(entry(head) + DESC_INFLIGHT, 0);
            head = Memory.getUnsignedShort(entry(head) + DESC_NEXT);
        }
        VarHandle.storeStoreFence();
        Memory.putShort(address + USED_IDX, usedIndex);
    }
}
