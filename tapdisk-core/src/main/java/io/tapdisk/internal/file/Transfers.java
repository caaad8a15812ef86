package io.tapdisk.internal.file;

import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.internal.align.Aligner;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Aligned reads and writes of one file, carried on until they are whole. Also tracks the file's size. */
final class Transfers implements Aligner.Target {
    private final RawFile raw;
    private final Pool<Transfer> pool = new Pool<>(Transfer::new);
    private long size;

    Transfers(RawFile raw) {
        this.raw = raw;
        size = raw.initialSize();
    }

    long size() {
        return size;
    }

    void resized(long newSize) {
        size = newSize;
    }

    /** Returns true if rounding a write up to whole blocks would make the file longer than the write itself does. */
    boolean paddingWouldGrowFile(long end) {
        return Memory.alignUp(end, raw.alignment()) > Math.max(end, size);
    }

    @Override
    public void read(long address, int length, long position, Completion done) {
        start(Operation.Kind.READ, address, length, position, done);
    }

    @Override
    public void write(long address, int length, long position, Completion done) {
        start(Operation.Kind.WRITE, address, length, position, done);
    }

    void start(Operation.Kind kind, long address, int length, long position, Completion done) {
        Transfer transfer = pool.take();
        transfer.done = done;
        transfer.sizeAtStart = size;
        raw.submit(transfer.prepare(kind, address, length, position));
    }

    /** Blocks, and returns zero or an errno. */
    int execute(Operation.Kind kind, long address, int length, long position) {
        Transfer transfer = new Transfer();
        transfer.prepare(kind, address, length, position);
        int outcome;
        do {
            outcome = transfer.advance(raw.execute(transfer));
        } while (outcome == Transfer.UNFINISHED);
        return outcome;
    }

    private final class Transfer extends Operation {
        static final int UNFINISHED = -1;

        private @Nullable Completion done;
        /** The file may grow while a read of its end is in flight. */
        private long sizeAtStart = size;

        @Override
        public void completed(long result) {
            int outcome = advance(result);
            if (outcome == UNFINISHED) {
                raw.submit(this);
                return;
            }
            Completion caller = Objects.requireNonNull(done);
            pool.give(this);
            caller.complete(outcome);
        }

        /** Returns zero, an errno, or {@link #UNFINISHED} with the operation prepared for the rest. */
        int advance(long result) {
            if (result < 0) {
                return (int) -result;
            }
            boolean reading = kind() == Kind.READ;
            if (!reading && result > 0) {
                size = Math.max(size, position() + result);
            }
            if (result == length()) {
                return 0;
            }
            if (reading && position() + result >= sizeAtStart) {
                Memory.zero(address() + result, length() - result);
                return 0;
            }
            long progress = kind() == Kind.WRITE_THROUGH ? result : Memory.alignDown(result, raw.alignment());
            if (progress == 0) {
                // A read that ends early means that the file was cut short under us. That is lost data, not zeros.
                return reading ? Errno.EIO : Errno.ENOSPC;
            }
            prepare(kind(), address() + progress, length() - progress, position() + progress);
            return UNFINISHED;
        }
    }
}
