package io.tapdisk.internal.align;

import io.tapdisk.driver.Completion;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Pool;
import java.util.ArrayDeque;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Passes aligned transfers straight to its target, and the others through bounce buffers. The caller of {@link #write}
 * holds an {@link OverlapGuard} claim.
 */
public final class Aligner implements AutoCloseable {
    /** Takes transfers whose address, length and position are all aligned. */
    public interface Target {
        void read(long address, int length, long position, Completion done);

        void write(long address, int length, long position, Completion done);
    }

    private static final int CHUNK_BYTES = 256 << 10;
    private static final int BUFFERS = 32;

    private final Target target;
    private final int blockBytes;
    private final Pool<Bounce> bounces = new Pool<>(Bounce::new);
    private final Pool<Chunks> gatherings = new Pool<>(Chunks::new);
    private final ArrayDeque<Bounce> waitingForBuffer = new ArrayDeque<>();
    private @Nullable BufferPool buffers;
    private boolean starting;

    public Aligner(Target target, int blockBytes) {
        this.target = target;
        this.blockBytes = blockBytes;
    }

    public void read(long address, int length, long position, Completion done) {
        if (isAligned(address | length | position)) {
            target.read(address, length, position, done);
        } else {
            bounce(false, address, length, position, done);
        }
    }

    /**
     * Has the target read into buffers that only it and this class can touch, even if the transfer is aligned. It must not
     * be empty. Its chunks are read side by side.
     */
    public void readByCopy(long address, int length, long position, Completion done) {
        Chunks chunks = gatherings.take();
        chunks.done = done;
        chunks.errno = 0;
        long first = Memory.alignDown(position, blockBytes);
        long end = position + length;
        chunks.unfinished = (int) Math.ceilDiv(end - first, CHUNK_BYTES);
        for (long chunk = first; chunk < end; chunk += CHUNK_BYTES) {
            long from = Math.max(chunk, position);
            bounce(false, address + (from - position), (int) (Math.min(end, chunk + CHUNK_BYTES) - from), from, chunks);
        }
    }

    public void write(long address, int length, long position, Completion done) {
        if (isAligned(address | length | position)) {
            target.write(address, length, position, done);
        } else {
            bounce(true, address, length, position, done);
        }
    }

    private boolean isAligned(long value) {
        return (value & (blockBytes - 1)) == 0;
    }

    private void bounce(boolean writing, long address, int length, long position, Completion done) {
        Bounce bounce = bounces.take();
        bounce.writing = writing;
        bounce.address = address;
        bounce.position = position;
        bounce.end = position + length;
        bounce.done = done;
        waitingForBuffer.add(bounce);
        startWaiting();
    }

    private BufferPool buffers() {
        if (buffers == null) {
            buffers = new BufferPool(BUFFERS * CHUNK_BYTES);
        }
        return buffers;
    }

    /** A target may complete at once; the flag keeps that from growing the stack. */
    private void startWaiting() {
        if (starting) {
            return;
        }
        starting = true;
        while (!waitingForBuffer.isEmpty() && waitingForBuffer.element().takeBuffer()) {
            waitingForBuffer.remove().start();
        }
        starting = false;
    }

    @Override
    public void close() {
        if (buffers != null) {
            buffers.close();
        }
    }

    /** Answers once every chunk has ended, since each copies to the caller's memory. */
    private final class Chunks implements Completion {
        private int unfinished;
        private int errno;
        private @Nullable Completion done;

        @Override
        public void complete(int outcome) {
            errno = errno == 0 ? outcome : errno;
            if (--unfinished == 0) {
                gatherings.give(this);
                Objects.requireNonNull(done).complete(errno);
            }
        }
    }

    /** One transfer, done a chunk at a time. */
    private final class Bounce implements Completion {
        private boolean writing;
        private long address;
        private long position;
        private long end;
        private @Nullable Completion done;

        private long buffer;
        private long chunkStart;
        private int chunkBytes;
        private int wantedBytes;
        private boolean writingBack;

        boolean takeBuffer() {
            chunkStart = Memory.alignDown(position, blockBytes);
            chunkBytes = (int) Math.min(CHUNK_BYTES, Memory.alignUp(end, blockBytes) - chunkStart);
            wantedBytes = (int) (Math.min(end, chunkStart + chunkBytes) - position);
            buffer = buffers().take(chunkBytes);
            return buffer != BufferPool.NONE;
        }

        void start() {
            writingBack = false;
            if (writing && wantedBytes == chunkBytes) {
                writeBack();
            } else {
                target.read(buffer, chunkBytes, chunkStart, this);
            }
        }

        private void writeBack() {
            writingBack = true;
            Memory.copy(address, buffer + (position - chunkStart), wantedBytes);
            target.write(buffer, chunkBytes, chunkStart, this);
        }

        @Override
        public void complete(int errno) {
            if (errno == 0 && writing && !writingBack) {
                writeBack();
                return;
            }
            if (errno == 0 && !writing) {
                Memory.copy(buffer + (position - chunkStart), address, wantedBytes);
            }
            buffers().give(buffer, chunkBytes);
            address += wantedBytes;
            position += wantedBytes;
            if (errno == 0 && position < end) {
                waitingForBuffer.add(this);
            } else {
                Completion caller = Objects.requireNonNull(done);
                bounces.give(this);
                caller.complete(errno);
            }
            startWaiting();
        }
    }
}
