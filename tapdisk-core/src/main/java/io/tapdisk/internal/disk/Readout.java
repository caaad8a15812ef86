package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.Optional;
import java.util.function.LongUnaryOperator;

/**
 * Reads a disk in order, many chunks ahead, and passes over what is known to be zeros. It turns the disk's loop while
 * it waits, so it is for a disk that has no clients.
 */
public final class Readout implements AutoCloseable {
    private static final int DEPTH = 16;

    /** Bytes of the disk, which stay valid until the next are asked for. */
    public record Chunk(long offset, MemorySegment data) {
        public long end() {
            return offset + data.byteSize();
        }
    }

    private final Disk disk;
    private final DataPath path;
    private final long end;
    private final int chunkBytes;
    private final LongUnaryOperator nextWanted;
    private final Mapping buffers;
    private final ArrayDeque<Slot> idle = new ArrayDeque<>();
    private final ArrayDeque<Slot> started = new ArrayDeque<>();
    private long position;

    /** Chunks end at multiples of {@code chunkBytes}, a power of two. */
    public Readout(Disk disk, long start, long end, int chunkBytes) {
        this(disk, start, end, chunkBytes, offset -> offset);
    }

    /** {@code nextWanted} gives the first offset that is to be read, from the given one on. */
    Readout(Disk disk, long start, long end, int chunkBytes, LongUnaryOperator nextWanted) {
        this.disk = disk;
        this.end = end;
        this.chunkBytes = chunkBytes;
        this.nextWanted = nextWanted;
        path = DataPath.toPart(disk.path().chain(), disk.loop());
        position = start;
        buffers = Mapping.anonymous((long) DEPTH * chunkBytes).inHugePages();
        for (int index = 0; index < DEPTH; index++) {
            idle.add(new Slot(buffers.address() + (long) index * chunkBytes));
        }
    }

    /** Returns the next chunk that may hold data. All before it, or all the rest if there is none, is zeros. */
    public Optional<Chunk> next() throws DiskException {
        while (true) {
            readAhead();
            Slot slot = started.poll();
            if (slot == null) {
                return Optional.empty();
            }
            disk.loop().runUntil(() -> slot.done);
            idle.add(slot);
            Syscall.check(-slot.errno, disk.name().location() + ": cannot read the disk's offset " + slot.start);
            if (slot.kind() == Request.Kind.READ) {
                return Optional.of(new Chunk(slot.start, Memory.view(slot.buffer, slot.bytes)));
            }
        }
    }

    private void readAhead() {
        while (!idle.isEmpty() && position < end) {
            position = nextWanted.applyAsLong(position);
            if (position < end) {
                Slot slot = idle.remove();
                started.add(slot);
                slot.begin();
            }
        }
    }

    @Override
    public void close() {
        for (Slot slot : started) {
            disk.loop().runUntil(() -> slot.done);
        }
        buffers.close();
        path.releaseBuffers();
    }

    private final class Slot extends Command {
        private final long buffer;
        private long start;
        private long bytes;
        private boolean done;
        private int errno;

        Slot(long buffer) {
            this.buffer = buffer;
        }

        /** The question goes far beyond the chunk, so that an empty stretch is passed over at once. */
        void begin() {
            start = position;
            position = Math.min(end, Memory.alignDown(start, chunkBytes) + chunkBytes);
            bytes = position - start;
            done = false;
            path.start(prepare(Request.Kind.EXTENT, start, end - start, 0));
        }

        @Override
        protected void completed(int outcome) {
            if (outcome == 0 && kind() == Request.Kind.EXTENT) {
                if (!extentIsZeros() || extentLength() < bytes) {
                    path.start(prepare(Request.Kind.READ, start, bytes, buffer));
                    return;
                }
                position = Math.max(position, Memory.alignDown(start + extentLength(), chunkBytes));
            }
            errno = outcome;
            done = true;
        }
    }
}
