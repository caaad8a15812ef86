package io.tapdisk.standin;

import io.tapdisk.DiskException;
import io.tapdisk.internal.blktap.RingMemory;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** The mapping as the kernel sees it: slots, indexes, and pages that exist only while their request is pending. */
final class SharedRing implements AutoCloseable {
    private static final int SLOTS = 32;
    private static final int PAGES_PER_REQUEST = 11;
    private static final long PAGE = 4096;
    private static final int PROT_READ = 1;
    private static final int PROT_READ_WRITE = 3;
    private static final int MAP_SHARED_FIXED = 0x11;

    /** What becomes of a request's pages while it is not pending. */
    enum Pages {
        /** They stay, which is quicker than any real driver. */
        STAY,
        INACCESSIBLE,
        /** And a write's pages are read-only while they exist. */
        UNMAPPED
    }

    private final int memory;
    private final Mapping mapping;
    private final long base;
    private final Pages pages;
    private final @Nullable BlockIo[] pending = new BlockIo[SLOTS];
    private int produced;
    private int consumed;

    SharedRing(Pages pages) throws DiskException {
        this.pages = pages;
        try (Arena arena = Arena.ofConfined()) {
            memory = (int) Syscall.check(
                    Syscall.MEMFD_CREATE.call(arena.allocateFrom("ring").address(), 1), "memfd");
        }
        Syscall.check(Syscall.FTRUNCATE.call(memory, pageOffset(SLOTS)), "memfd");
        mapping = RingMemory.map(memory, "memfd");
        base = mapping.address();
        for (int id = 0; id < SLOTS && pages != Pages.STAY; id++) {
            protect(id, PAGES_PER_REQUEST, 0);
        }
    }

    long base() {
        return base;
    }

    int pendingCount() {
        return produced - consumed;
    }

    boolean isFull() {
        return pendingCount() == SLOTS;
    }

    int message() {
        return Memory.getUnsignedByte(base + 16);
    }

    void setMessage(int message) {
        Memory.putByte(base + 16, message);
    }

    /** Shows another producer index than the true one, until the next request. */
    void misreportProducer(int by) {
        Memory.putIntRelease(base, produced + by);
    }

    private static long pageOffset(int id) {
        return (1 + (long) id * PAGES_PER_REQUEST) * PAGE;
    }

    private long slot(int index) {
        return base + 64 + (index & (SLOTS - 1)) * 112L;
    }

    void publish(BlockIo io) {
        int id = 0;
        while (pending[id] != null) {
            id++;
        }
        pending[id] = io;
        protect(id, io.segments.length, PROT_READ_WRITE);
        if (io.operation == BlockIo.WRITE) {
            bounce(io, id);
            if (pages == Pages.UNMAPPED) {
                protect(id, io.segments.length, PROT_READ);
            }
        }
        long slot = slot(produced++);
        Memory.putByte(slot, io.operation);
        Memory.putByte(slot + 1, io.segmentCount);
        Memory.putLong(slot + 8, io.falseId == 0 ? id : io.falseId);
        Memory.putLong(slot + 16, io.sector);
        Memory.putLong(slot + 24, io.trimSectors);
        for (int index = 0; index < io.segments.length; index++) {
            Memory.putByte(slot + 28 + 8L * index, io.segments[index][0]);
            Memory.putByte(slot + 29 + 8L * index, io.segments[index][1]);
        }
        Memory.putIntRelease(base, produced);
    }

    /** Throws where a real driver would fail the request, or crash. */
    void consumeResponses() {
        for (int end = Memory.getIntAcquire(base + 8); consumed != end; ) {
            long slot = slot(consumed++);
            int id = idOf(Memory.getLong(slot));
            BlockIo io = Objects.requireNonNull(pending[id]);
            if (Memory.getUnsignedByte(slot + 8) != io.operation) {
                throw new IllegalStateException("the response does not echo the operation");
            }
            int status = (short) Memory.getUnsignedShort(slot + 10);
            if (io.operation == BlockIo.READ && status == 0) {
                bounce(io, id);
            }
            if (pages == Pages.UNMAPPED) {
                Syscall.MUNMAP.call(base + pageOffset(id), io.segments.length * PAGE);
            } else {
                protect(id, io.segments.length, 0);
            }
            pending[id] = null;
            io.answered(status);
        }
    }

    private int idOf(long answered) {
        for (int id = 0; id < SLOTS; id++) {
            BlockIo io = pending[id];
            if (io != null && answered == (io.falseId == 0 ? id : io.falseId)) {
                return id;
            }
        }
        throw new IllegalStateException("a response to " + answered + ", which is not pending");
    }

    private void bounce(BlockIo io, int id) {
        long user = io.data.address();
        for (int index = 0; index < io.segments.length; index++) {
            long page = base + pageOffset(id) + index * PAGE + io.segments[index][0] * 512L;
            long bytes = BlockIo.bytesOf(io.segments[index]);
            Memory.copy(
                    io.operation == BlockIo.WRITE ? user : page, io.operation == BlockIo.WRITE ? page : user, bytes);
            user += bytes;
        }
    }

    private void protect(int id, int count, int protection) {
        if (pages != Pages.STAY && count > 0) {
            Syscall.MMAP.call(
                    base + pageOffset(id), count * PAGE, protection, MAP_SHARED_FIXED, memory, pageOffset(id));
        }
    }

    @Override
    public void close() {
        mapping.close();
        Descriptors.close(memory);
    }
}
