package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.align.OverlapGuard;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.stats.Counter;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.util.ArrayDeque;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Copies what some layers hold into another, many chunks at a time, in rounds that end with nothing in flight. */
final class Copier implements AutoCloseable {

    private static final long NANOS_PER_MILLI = 1_000_000;

    private final Route route;

    private final OverlapGuard guard;
    private final EventLoop loop;
    private final Timer throttle;
    private final Mapping buffers;
    private final Counter copied = new Counter();
    private final Witness witness = new Witness();
    private final ArrayDeque<Worker> idle = new ArrayDeque<>();
    private Pace pace;
    private CompletableFuture<Void> round = Steps.done();
    private @Nullable DiskException failure;
    private volatile long position;

    private long roundEndsAtBytes;
    private long roundEndsAtNanos;
    private long dueNanos;

    private boolean started;
    private boolean stopped;

    /** Each chunk is claimed from {@code guard}, so that no client changes it between its reading and its writing. */
    Copier(Route route, Pace pace, OverlapGuard guard) {
        this.route = route;
        this.pace = pace;
        this.guard = guard;
        loop = route.source().loop();
        throttle = loop.timer(this::dispatch);
        dueNanos = loop.engine().nanoTime();
        buffers = Mapping.anonymous((pace.depth() + 1L) * pace.chunkBytes()).inHugePages();
        for (int index = 0; index < pace.depth(); index++) {
            idle.add(new Worker(buffer(index)));
        }
    }

    private long buffer(int index) {
        return buffers.address() + (long) index * pace.chunkBytes();
    }

    /** Between rounds, everything below this has been copied. */
    long position() {
        return position;
    }

    void skipTo(long offset) {
        position = offset;
    }

    long end() {
        return route.end();
    }

    long copiedBytes() {
        return copied.get();
    }

    /** Returns a sector that the last round has changed in the target, if it was asked to and found one. */
    long witness() {
        return witness.sector();
    }

    void limitRate(long bytesPerSecond) {
        pace = pace.limitedTo(bytesPerSecond);
        dueNanos = loop.engine().nanoTime();
        throttle.stop();
        dispatch();
    }

    /** Ends the round early, and has later ones copy nothing. */
    void stop() {
        stopped = true;
        dispatch();
    }

    CompletableFuture<Void> copyRound(long nanos, boolean findWitness) {
        CompletableFuture<Void> next = new CompletableFuture<>();
        round = next;
        roundEndsAtBytes = copied.get() + pace.roundBytes();
        roundEndsAtNanos = loop.engine().nanoTime() + nanos;
        witness.beginRound(findWitness);
        started = false;
        loop.defer(this::dispatch);
        return next;
    }

    private void dispatch() {
        while (!round.isDone() && !idle.isEmpty() && hasMoreForRound()) {
            long wait = dueNanos - loop.engine().nanoTime();
            if (wait > 0) {
                throttle.start(Math.ceilDiv(wait, NANOS_PER_MILLI));
                return;
            }
            started = true;
            long start = position;
            position = Math.min(route.end(), Memory.alignDown(start, pace.chunkBytes()) + pace.chunkBytes());
            charge(position - start);
            idle.remove().begin(start, position);
        }
        if (idle.size() == pace.depth()) {
            throttle.stop();
            var _ = failure == null ? round.complete(null) : round.completeExceptionally(failure);
        }
    }

    private boolean hasMoreForRound() {
        return failure == null
                && !stopped
                && position < route.end()
                && (!started
                        || (copied.get() < roundEndsAtBytes && loop.engine().nanoTime() - roundEndsAtNanos < 0));
    }

    /** A chunk is paid for in advance, so that there is no burst; what it turns out not to copy is refunded. */
    private void charge(long bytes) {
        if (pace.bytesPerSecond() > 0) {
            long cost = (long) (1e9 * bytes / pace.bytesPerSecond());
            // The timer is coarse, so a little unused time is kept.
            dueNanos = Math.max(dueNanos, loop.engine().nanoTime() - 10 * NANOS_PER_MILLI) + cost;
        }
    }

    @Override
    public void close() {
        buffers.close();
        route.source().releaseBuffers();
        route.target().releaseBuffers();
    }

    private enum Stage {
        DESCRIBING,
        READING,
        COMPARING,
        WRITING
    }

    /** Copies one chunk, run by run. */
    private final class Worker extends Command {
        private final long buffer;
        private final OverlapGuard.Claim claim = new OverlapGuard.Claim() {
            @Override
            protected void granted() {
                describe();
            }
        };
        private Stage stage = Stage.DESCRIBING;
        private long next;
        private long end;
        private long runBytes;
        private long bufferStart;
        private long bufferEnd;
        private long unusedBytes;

        Worker(long buffer) {
            this.buffer = buffer;
        }

        void begin(long start, long chunkEnd) {
            next = start;
            bufferEnd = start;
            end = chunkEnd;
            unusedBytes = end - start;
            guard.acquireExclusive(claim, start, end);
        }

        /** The question goes far beyond the chunk, so that an empty stretch is passed over at once. */
        private void describe() {
            long inSource = Math.min(route.end(), route.source().chain().size()) - next;
            if (inSource > 0) {
                ask(Stage.DESCRIBING, route.source(), Request.Kind.EXTENT, inSource, 0);
            } else {
                loop.defer(() -> described(route.end() - next, Chain.Content.ZEROS));
            }
        }

        private void ask(Stage asked, Destination path, Request.Kind kind, long length, long address) {
            stage = asked;
            path.start(prepare(kind, next, length, address).mayDeallocate(true));
        }

        @Override
        protected void completed(int errno) {
            // What the source has lost would otherwise replace good data in the target.
            if (errno != 0 || route.source().chain().mayHaveLostChanges(0)) {
                fail(errno != 0 ? errno : Errno.EIO);
                return;
            }
            switch (stage) {
                case DESCRIBING -> described(extentLength, extentContent);
                case READING -> sift();
                case COMPARING -> {
                    witness.compare(next, buffer(pace.depth()), unwritten(), runBytes);
                    write();
                }
                case WRITING -> {
                    copied.add(runBytes);
                    advance();
                }
            }
        }

        private void described(long length, Chain.Content content) {
            boolean mayInherit = next < route.inheritedBelow();
            if (content == Chain.Content.ABSENT && mayInherit) {
                passOver(Math.min(length, route.inheritedBelow() - next));
                return;
            }
            boolean data = content == Chain.Content.DATA || !route.sparseness().allowsHoles();
            int granule = route.sparseness().granuleBytes();
            if (granule > 0 && !mayInherit) {
                // One read of the whole chunk is cheaper than following its runs, and holes cost no I/O in it.
                if (data || length < end - next) {
                    read(end - next);
                } else {
                    zero(next + length == route.end() ? length : Memory.alignDown(next + length, granule) - next);
                }
            } else if (data) {
                read(Math.min(length, end - next));
            } else {
                zero(length);
            }
        }

        private void read(long length) {
            unusedBytes -= length;
            bufferStart = next;
            bufferEnd = next + length;
            ask(Stage.READING, route.source(), Request.Kind.READ, length, buffer);
        }

        private void zero(long length) {
            if (next < route.zerosFrom()) {
                runBytes = Math.min(length, end - next);
                ask(Stage.WRITING, route.target(), Request.Kind.WRITE_ZEROES, runBytes, 0);
            } else {
                passOver(length);
            }
        }

        private void passOver(long length) {
            runBytes = Math.min(length, end - next);
            position = Math.max(position, next + length);
            advance();
        }

        private long unwritten() {
            return buffer + (next - bufferStart);
        }

        /** Takes the next run of what has been read. */
        private void sift() {
            long zeros = route.sparseness().leadingZeros(unwritten(), next, bufferEnd - next);
            if (zeros > 0) {
                zero(zeros);
            } else {
                runBytes = route.sparseness().leadingData(unwritten(), next, bufferEnd - next);
                compareOrWrite();
            }
        }

        private void compareOrWrite() {
            if (witness.takeTurn()) {
                ask(Stage.COMPARING, route.target(), Request.Kind.READ, runBytes, buffer(pace.depth()));
            } else {
                write();
            }
        }

        private void write() {
            ask(Stage.WRITING, route.target(), Request.Kind.WRITE, runBytes, unwritten());
        }

        private void advance() {
            next += runBytes;
            if (next == end || failure != null) {
                finish();
            } else if (next < bufferEnd) {
                sift();
            } else {
                describe();
            }
        }

        private void fail(int errno) {
            if (failure == null) {
                Destination path =
                        stage == Stage.DESCRIBING || stage == Stage.READING ? route.source() : route.target();
                failure = path.failureOf(this, errno);
            }
            finish();
        }

        private void finish() {
            charge(-unusedBytes);
            guard.release(claim);
            idle.add(this);
            dispatch();
        }
    }
}
