package io.tapdisk.internal.file;

import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.internal.align.Aligner;
import io.tapdisk.internal.align.OverlapGuard;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Zeros;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Writes, zeroing, hole punching and growth in one file, each under a claim on its range. */
final class Changes {
    private final RawFile raw;
    private final Transfers transfers;
    private final Aligner aligner;
    private final OverlapGuard guard = new OverlapGuard();
    private final Pool<Change> pool = new Pool<>(Change::new);

    /** The ways to make a change. Zeroing falls from one to the next while the host refuses. */
    private enum Method {
        WRITE,
        DISCARD,
        PUNCH_HOLE,
        ZERO_RANGE,
        WRITE_ZEROS
    }

    Changes(RawFile raw, Transfers transfers, Aligner aligner) {
        this.raw = raw;
        this.transfers = transfers;
        this.aligner = aligner;
    }

    void write(long address, int length, long position, Completion done) {
        start(Method.WRITE, address, length, position, done);
    }

    void zero(long position, int length, boolean mayDeallocate, Completion done) {
        start(mayDeallocate ? Method.PUNCH_HOLE : Method.ZERO_RANGE, Zeros.ADDRESS, length, position, done);
    }

    void discard(long position, int length, Completion done) {
        start(Method.DISCARD, 0, length, position, done);
    }

    /** The kernel zeroes the rest of the last page through its cache, with the danger that {@link Change#zeroNext} names. */
    void grow(long size, Completion done) {
        OverlapGuard.Claim end = new OverlapGuard.Claim() {
            @Override
            protected void granted() {
                raw.submit(Operation.calling(this::grown).prepare(Operation.Kind.TRUNCATE, 0, 0, size));
            }

            private void grown(long result) {
                if (result == 0) {
                    transfers.resized(size);
                }
                guard.release(this);
                done.complete((int) -result);
            }
        };
        guard.acquireExclusive(end, Memory.alignDown(transfers.size(), Memory.PAGE_BYTES), Long.MAX_VALUE);
    }

    /** Block devices say EINVAL for a range that is not whole blocks. */
    static boolean isRefusal(long result) {
        return result == -Errno.EOPNOTSUPP || result == -Errno.EINVAL || result == -Errno.ENOSYS;
    }

    private void start(Method method, long address, int length, long position, Completion done) {
        Change change = pool.take();
        change.method = method;
        change.address = address;
        change.remaining = length;
        change.position = position;
        change.done = done;
        // A fixed VHD's footer must stay last, so a file's ragged end is written through the page cache, unpadded.
        // That is coherent with direct writes only while none is in flight.
        change.throughCache = transfers.paddingWouldGrowFile(position + length);
        if (change.throughCache) {
            guard.acquireAll(change);
        } else {
            guard.acquire(change, position, length, raw.alignment());
        }
    }

    private final class Change extends OverlapGuard.Claim implements Completion {
        private final Operation fallocate = Operation.calling(this::fallocated);
        private Method method = Method.WRITE;
        private long address;
        private int remaining;
        private long position;
        private boolean throughCache;
        private @Nullable Completion done;

        @Override
        protected void granted() {
            switch (method) {
                case WRITE -> writeNext(remaining);
                case WRITE_ZEROS -> writeNext(Math.min(remaining, Zeros.BYTES - (int) (position % Zeros.BYTES)));
                case DISCARD, PUNCH_HOLE -> zeroNext(Operation.Kind.PUNCH_HOLE);
                case ZERO_RANGE -> zeroNext(Operation.Kind.ZERO_RANGE);
            }
        }

        /**
         * The kernel zeroes part of a page through its cache. A direct write nearby can then be overwritten from there, and
         * fails the next sync. So it is given only whole pages.
         */
        private void zeroNext(Operation.Kind kind) {
            int fragment = (int) Math.min(remaining, Memory.PAGE_BYTES - position % Memory.PAGE_BYTES);
            if (fragment == Memory.PAGE_BYTES) {
                raw.submit(fallocate.prepare(kind, 0, Memory.alignDown(remaining, Memory.PAGE_BYTES), position));
            } else if (method == Method.DISCARD) {
                advance(fragment);
            } else {
                writeNext(fragment);
            }
        }

        private void advance(long bytes) {
            position += bytes;
            remaining -= (int) bytes;
            complete(0);
        }

        private void writeNext(int length) {
            long at = position;
            position += length;
            remaining -= length;
            if (throughCache) {
                transfers.start(Operation.Kind.WRITE_THROUGH, address, length, at, this);
            } else {
                aligner.write(address, length, at, this);
            }
        }

        private void fallocated(long result) {
            boolean refused = isRefusal(result);
            if (result == 0) {
                advance(fallocate.length());
            } else if (!refused || method == Method.DISCARD) {
                finish(refused ? 0 : (int) -result);
            } else {
                method = method == Method.PUNCH_HOLE ? Method.ZERO_RANGE : Method.WRITE_ZEROS;
                granted();
            }
        }

        @Override
        public void complete(int errno) {
            if (errno == 0 && remaining > 0) {
                granted();
            } else {
                finish(errno);
            }
        }

        private void finish(int errno) {
            Completion caller = Objects.requireNonNull(done);
            guard.release(this);
            pool.give(this);
            caller.complete(errno);
        }
    }
}
