package io.tapdisk.internal.nbd;

import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;

/** Replies waiting to be sent. All of them go out in one gathered send, straight from their buffers. */
final class Outbox implements AutoCloseable {
    /** A header and an optional payload in native memory, which must stay untouched until it is released. */
    interface Reply {
        long headerAddress();

        int headerBytes();

        long payloadAddress();

        int payloadBytes();

        void release();
    }

    private static final int MSGHDR_BYTES = 56;
    private static final int MSG_IOV = 16;
    private static final int MSG_IOVLEN = 24;
    private static final int IOVEC_BYTES = 16;
    private static final int IOV_LEN = 8;
    private static final int IOV_MAX = 1024;

    private final Mapping message = Mapping.anonymous(MSGHDR_BYTES + (long) IOV_MAX * IOVEC_BYTES);
    private final Runnable onReply;
    private final List<Reply> replies = new ArrayList<>();
    private long sentOfFirst;
    private int vectors;

    Outbox(Runnable onReply) {
        this.onReply = onReply;
        Memory.putLong(message.address() + MSG_IOV, message.address() + MSGHDR_BYTES);
    }

    void add(Reply reply) {
        replies.add(reply);
        onReply.run();
    }

    boolean isEmpty() {
        return replies.isEmpty();
    }

    /** Returns the address of a {@code struct msghdr} for what is unsent. */
    long gather() {
        vectors = 0;
        for (int index = 0; index < replies.size() && vectors + 2 <= IOV_MAX; index++) {
            Reply reply = replies.get(index);
            long sent = index == 0 ? sentOfFirst : 0;
            addVector(reply.headerAddress(), reply.headerBytes(), sent);
            addVector(reply.payloadAddress(), reply.payloadBytes(), Math.max(0, sent - reply.headerBytes()));
        }
        Memory.putLong(message.address() + MSG_IOVLEN, vectors);
        return message.address();
    }

    private void addVector(long address, int length, long sent) {
        if (sent < length) {
            long vector = message.address() + MSGHDR_BYTES + (long) vectors++ * IOVEC_BYTES;
            Memory.putLong(vector, address + sent);
            Memory.putLong(vector + IOV_LEN, length - sent);
        }
    }

    /** Returns how much is unsent, up to the limit. */
    int unsentBytes(int limit) {
        long bytes = -sentOfFirst;
        for (int index = 0; index < replies.size() && bytes < limit; index++) {
            bytes += sizeOf(replies.get(index));
        }
        return (int) Math.min(bytes, limit);
    }

    /** Copies the start of what is unsent, for a socket that cannot send from our buffers. There must be enough to fill {@code to}. */
    void copyTo(MemorySegment to) {
        long at = -sentOfFirst;
        for (int index = 0; at < to.byteSize(); index++) {
            Reply reply = replies.get(index);
            copyOverlap(reply.headerAddress(), reply.headerBytes(), to, at);
            copyOverlap(reply.payloadAddress(), reply.payloadBytes(), to, at + reply.headerBytes());
            at += sizeOf(reply);
        }
    }

    private static void copyOverlap(long address, int length, MemorySegment to, long at) {
        long start = Math.max(at, 0);
        long end = Math.min(at + length, to.byteSize());
        if (start < end) {
            MemorySegment.copy(Memory.ALL, address + start - at, to, start, end - start);
        }
    }

    /** Releases the replies that have now gone out whole. */
    void sent(long bytes) {
        long left = sentOfFirst + bytes;
        int whole = 0;
        while (whole < replies.size() && left >= sizeOf(replies.get(whole))) {
            left -= sizeOf(replies.get(whole++));
        }
        sentOfFirst = left;
        releaseFirst(whole);
    }

    private static long sizeOf(Reply reply) {
        return (long) reply.headerBytes() + reply.payloadBytes();
    }

    void dropAll() {
        sentOfFirst = 0;
        releaseFirst(replies.size());
    }

    private void releaseFirst(int count) {
        for (int index = 0; index < replies.size(); index++) {
            if (index < count) {
                replies.get(index).release();
            } else {
                replies.set(index - count, replies.get(index));
            }
        }
        for (int removed = 0; removed < count; removed++) {
            replies.removeLast();
        }
    }

    @Override
    public void close() {
        message.close();
    }
}
