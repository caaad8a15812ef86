package io.tapdisk.internal.qcow.format;

import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.util.Arrays;

/** One cluster of reference counts, and which part of it has changed. */
final class RefcountBlock {
    private final ByteBuffer bytes;
    private final int order;
    private int changedFrom = Integer.MAX_VALUE;
    private int changedTo;

    RefcountBlock(byte[] bytes, int order) {
        this.bytes = ByteBuffer.wrap(bytes);
        this.order = order;
    }

    /** Returns one that is to be written whole. */
    static RefcountBlock blank(int clusterBytes, int order) {
        RefcountBlock block = new RefcountBlock(new byte[clusterBytes], order);
        block.changedFrom = 0;
        block.changedTo = clusterBytes;
        return block;
    }

    private int byteOf(int index) {
        return (int) (((long) index << order) / Byte.SIZE);
    }

    /** Counts narrower than a byte start at its lowest bits. */
    private int shiftOf(int index) {
        return (index << order) & (Byte.SIZE - 1);
    }

    private int narrowMask() {
        return (1 << (1 << order)) - 1;
    }

    long get(int index) {
        int at = byteOf(index);
        return switch (order) {
            case 4 -> Short.toUnsignedLong(bytes.getShort(at));
            case 5 -> Integer.toUnsignedLong(bytes.getInt(at));
            case 6 -> bytes.getLong(at) < 0 ? Long.MAX_VALUE : bytes.getLong(at);
            default -> (bytes.get(at) >> shiftOf(index)) & narrowMask();
        };
    }

    void set(int index, long count) {
        int at = byteOf(index);
        switch (order) {
            case 4 -> bytes.putShort(at, (short) count);
            case 5 -> bytes.putInt(at, (int) count);
            case 6 -> bytes.putLong(at, count);
            default ->
                bytes.put(at, (byte) ((bytes.get(at) & ~(narrowMask() << shiftOf(index))) | (count << shiftOf(index))));
        }
        changedFrom = Math.min(changedFrom, at);
        changedTo = Math.max(changedTo, at + 1);
    }

    /** Returns the first count from {@code index} on that is not zero, or -1. */
    int nextUsed(int index) {
        int perWord = Long.SIZE >> order;
        int next = index;
        while (byteOf(next) < bytes.limit()) {
            if (next % perWord == 0 && bytes.getLong(byteOf(next)) == 0) {
                next += perWord;
            } else if (get(next) == 0) {
                next++;
            } else {
                return next;
            }
        }
        return -1;
    }

    boolean isChanged() {
        return changedTo > 0;
    }

    FileStep writing(long position) {
        int from = (int) Memory.alignDown(changedFrom, Memory.PAGE_BYTES);
        int to = (int) Math.min(bytes.limit(), Memory.alignUp(changedTo, Memory.PAGE_BYTES));
        return new FileStep.Write(position + from, Arrays.copyOfRange(bytes.array(), from, to));
    }

    void written() {
        changedFrom = Integer.MAX_VALUE;
        changedTo = 0;
    }
}
