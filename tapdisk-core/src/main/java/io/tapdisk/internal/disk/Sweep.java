package io.tapdisk.internal.disk;

import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Zeros;

/**
 * Discards or zeroes a range of any size, in bounded steps. Each step starts from the loop, so the stack stays flat
 * however quickly a driver answers.
 */
final class Sweep implements Runnable, Completion, Chain.ExtentListener {
    /** Where data and holes alternate, this much is zeroed at once rather than run by run. */
    private static final int ZEROING_GRANULE_BYTES = 2 << 20;

    private final DataPath path;
    private final Completion done;

    private boolean discarding;
    private boolean mayDeallocate;
    private boolean writingZeros;
    private long position;
    private long end;
    private int stepBytes;

    Sweep(DataPath path, Completion done) {
        this.path = path;
        this.done = done;
    }

    void start(Command command) {
        discarding = command.kind == Request.Kind.DISCARD;
        mayDeallocate = command.mayDeallocate;
        writingZeros = false;
        position = command.offset;
        end = command.offset + command.length;
        run();
    }

    @Override
    public void run() {
        long wholeSectors = Memory.alignDown(end - position, Image.SECTOR_BYTES);
        int intoSector = (int) (position % Image.SECTOR_BYTES);
        if (position == end) {
            done.complete(0);
        } else if (intoSector != 0 || wholeSectors == 0) {
            sweepFragment((int) Math.min(end - position, Image.SECTOR_BYTES - intoSector));
        } else if (writingZeros) {
            stepBytes = (int) Math.min(wholeSectors, Zeros.BYTES);
            path.chain().write(Zeros.ADDRESS, stepBytes, position, this);
        } else {
            sweepSectors((int) Math.min(wholeSectors, DataPath.MAX_STEP_BYTES));
        }
    }

    private void sweepFragment(int bytes) {
        stepBytes = bytes;
        if (discarding) {
            complete(0);
        } else {
            path.aligner().write(Zeros.ADDRESS, bytes, position, this);
        }
    }

    private void sweepSectors(int bytes) {
        stepBytes = bytes;
        if (discarding) {
            path.chain().discard(position, bytes, this);
        } else if (mayDeallocate && path.chain().depth() > 1) {
            // A leaf must allocate to hide its parent. Asking first keeps mkfs, which zeroes whole disks, from doing
            // that where the chain has nothing to hide.
            path.chain().extent(position, bytes, this);
        } else {
            path.chain().writeZeroes(position, bytes, mayDeallocate, this);
        }
    }

    @Override
    public void extentFound(int errno, int length, Chain.Content content) {
        if (errno == 0 && content != Chain.Content.DATA) {
            stepBytes = length;
            complete(0);
        } else {
            stepBytes = (int) Math.min(stepBytes, Memory.alignUp(position + length, ZEROING_GRANULE_BYTES) - position);
            path.chain().writeZeroes(position, stepBytes, mayDeallocate, this);
        }
    }

    @Override
    public void complete(int errno) {
        if (errno == Errno.EOPNOTSUPP && !discarding && !writingZeros) {
            writingZeros = true;
        } else if (errno != 0) {
            done.complete(errno);
            return;
        } else {
            position += stepBytes;
        }
        path.loop().defer(this);
    }
}
