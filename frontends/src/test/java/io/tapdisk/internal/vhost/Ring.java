package io.tapdisk.internal.vhost;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.testing.DiskClient;
import java.lang.foreign.Arena;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.VarHandle;
import java.util.ArrayList;
import java.util.List;

/** A guest's driver for one split ring. Its numbers are the specification's, and on purpose not the product's constants. */
final class Ring implements AutoCloseable {
    static final int NEXT = 1;
    static final int WRITE = 2;
    static final int INDIRECT = 4;

    static final int IN = 0;
    static final int OUT = 1;
    static final int FLUSH = 4;
    static final int GET_ID = 8;
    static final int DISCARD = 11;
    static final int WRITE_ZEROES = 13;

    static final int UNANSWERED = 0xee;

    record Buffer(long address, int length, int flags) {}

    final int size;
    final long table;
    final long available;
    final long used;
    final int kick = eventFd();
    final int call = eventFd();
    final int error = eventFd();
    private final Ram ram;
    private int nextDescriptor;
    private int offered;

    Ring(Ram ram, int size) {
        this.ram = ram;
        this.size = size;
        table = ram.at(ram.allocate(16 * size));
        available = ram.at(ram.allocate(6 + 2 * size));
        used = ram.at(ram.allocate(6 + 8 * size));
    }

    static int eventFd() {
        return (int) Syscall.EVENTFD2.call(0, Descriptors.O_NONBLOCK | Descriptors.O_CLOEXEC);
    }

    /** Returns and clears an eventfd's count. */
    static long drain(int fd) {
        try (Arena arena = Arena.ofConfined()) {
            long count = arena.allocate(ValueLayout.JAVA_LONG).address();
            Syscall.READ.call(fd, count, 8);
            return Memory.getLong(count);
        }
    }

    static void add(int fd, long count) {
        try (Arena arena = Arena.ofConfined()) {
            Syscall.WRITE.call(
                    fd, arena.allocateFrom(ValueLayout.JAVA_LONG, count).address(), 8);
        }
    }

    static byte[] header(int type, long sector) {
        return Message.buffer(16).putInt(type).putInt(0).putLong(sector).array();
    }

    static byte[] range(long sector, int sectors, int flags) {
        return Message.buffer(16).putLong(sector).putInt(sectors).putInt(flags).array();
    }

    static void describe(long table, int index, long address, int length, int flags, int next) {
        Memory.putLong(table + 16L * index, address);
        Memory.putInt(table + 16L * index + 8, length);
        Memory.putShort(table + 16L * index + 12, flags);
        Memory.putShort(table + 16L * index + 14, next);
    }

    Buffer out(byte[] data) {
        return new Buffer(ram.store(data), data.length, 0);
    }

    Buffer in(int length) {
        return new Buffer(ram.store(DiskClient.filled(length, UNANSWERED)), length, WRITE);
    }

    /** Returns the head. */
    int chain(List<Buffer> buffers) {
        int head = nextDescriptor;
        for (int index = 0; index < buffers.size(); index++) {
            Buffer buffer = buffers.get(index);
            int next = (nextDescriptor + 1) % size;
            describe(
                    table,
                    nextDescriptor,
                    buffer.address,
                    buffer.length,
                    buffer.flags | (index + 1 < buffers.size() ? NEXT : 0),
                    next);
            nextDescriptor = next;
        }
        return head;
    }

    Buffer indirect(List<Buffer> buffers) {
        long start = ram.allocate(16 * buffers.size());
        for (int index = 0; index < buffers.size(); index++) {
            Buffer buffer = buffers.get(index);
            describe(
                    ram.at(start),
                    index,
                    buffer.address,
                    buffer.length,
                    buffer.flags | (index + 1 < buffers.size() ? NEXT : 0),
                    index + 1);
        }
        return new Buffer(start, 16 * buffers.size(), INDIRECT);
    }

    /** Kicks only if the device has asked for it, so that a wrong event index stalls a test. */
    void offer(int head, boolean eventIndex) {
        Memory.putShort(available + 4 + 2L * (offered % size), head);
        int before = offered;
        offered = (offered + 1) & 0xffff;
        VarHandle.releaseFence();
        Memory.putShort(available + 2, offered);
        VarHandle.fullFence();
        if (!eventIndex || Memory.getUnsignedShort(used + 4 + 8L * size) == before) {
            add(kick, 1);
        }
    }

    /** Offers a request, and returns the buffer for its status. */
    Buffer start(int type, long sector, Buffer... data) {
        List<Buffer> buffers = new ArrayList<>(List.of(data));
        buffers.addFirst(out(header(type, sector)));
        buffers.add(in(1));
        offer(chain(buffers), false);
        return buffers.getLast();
    }

    /** Returns a request's status. */
    int run(int type, long sector, Buffer... data) {
        Buffer status = start(type, sector, data);
        awaitAll();
        return statusIn(status);
    }

    int statusIn(Buffer buffer) {
        return Memory.getUnsignedByte(ram.at(buffer.address + buffer.length - 1));
    }

    byte[] read(long sector, int length) {
        Buffer data = in(length);
        assertThat(run(IN, sector, data)).isZero();
        assertThat(usedLength(usedIndex() - 1)).isEqualTo(length + 1);
        return ram.get(data.address, length);
    }

    int usedIndex() {
        VarHandle.fullFence();
        return Memory.getUnsignedShort(used + 2);
    }

    int usedHead(int index) {
        return Memory.getInt(used + 4 + 8L * (index & (size - 1)));
    }

    int usedLength(int index) {
        return Memory.getInt(used + 8 + 8L * (index & (size - 1)));
    }

    int unanswered() {
        return (offered - usedIndex()) & 0xffff;
    }

    void awaitAll() {
        Vmm.await("all answers", () -> unanswered() == 0);
    }

    @Override
    public void close() {
        List.of(kick, call, error).forEach(Descriptors::close);
    }
}
