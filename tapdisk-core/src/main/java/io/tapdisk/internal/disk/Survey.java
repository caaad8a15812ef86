package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.util.Optional;
import java.util.OptionalLong;

/** Tells, in order, which layer holds each part of a disk. It turns the disk's loop while it waits. */
public final class Survey {
    /**
     * A run that is read in one way.
     *
     * @param depth the layer that holds it, or the last that was asked
     * @param present false if no layer holds it
     * @param position where it is in that layer's file, if it is stored plainly and the driver says so
     */
    public record Extent(long offset, long length, int depth, boolean present, boolean data, OptionalLong position) {
        public long end() {
            return offset + length;
        }

        boolean goesOnWith(Extent next) {
            return depth == next.depth
                    && present == next.present
                    && data == next.data
                    && position.isPresent() == next.position.isPresent()
                    && (position.isEmpty() || position.getAsLong() + length == next.position.getAsLong());
        }

        Extent longerBy(long bytes) {
            return new Extent(offset, length + bytes, depth, present, data, position);
        }
    }

    private final Disk disk;
    private final long end;
    private long offset;
    private Optional<Extent> ahead = Optional.empty();

    public Survey(Disk disk, long start, long end) {
        this.disk = disk;
        this.end = end;
        offset = start;
    }

    /** Returns the longest run that comes next. */
    public Optional<Extent> next() throws DiskException {
        Optional<Extent> run = ahead.isPresent() ? ahead : ask();
        for (ahead = ask(); ahead.isPresent() && run.orElseThrow().goesOnWith(ahead.get()); ahead = ask()) {
            run = Optional.of(run.orElseThrow().longerBy(ahead.get().length()));
        }
        return run;
    }

    private Optional<Extent> ask() throws DiskException {
        if (offset >= end) {
            return Optional.empty();
        }
        long start = Memory.alignDown(offset, Image.SECTOR_BYTES);
        Answer answer = new Answer();
        int asked = (int) Math.min(Memory.alignUp(end, Image.SECTOR_BYTES) - start, DataPath.MAX_STEP_BYTES);
        disk.path().chain().extent(start, asked, answer);
        disk.loop().runUntil(() -> answer.errno != Answer.AWAITED);
        Syscall.check(-answer.errno, disk.name().location() + ": cannot describe the disk's offset " + start);
        Extent found = new Extent(
                offset,
                Math.min(end, start + answer.length) - offset,
                answer.depth,
                answer.position != Chain.ExtentListener.NOT_HELD,
                answer.content == Chain.Content.DATA,
                answer.position < 0 ? OptionalLong.empty() : OptionalLong.of(answer.position + offset - start));
        offset = found.end();
        return Optional.of(found);
    }

    private static final class Answer implements Chain.ExtentListener {
        static final int AWAITED = -1;

        private int errno = AWAITED;
        private int length;
        private Chain.Content content = Chain.Content.DATA;
        private int depth;
        private long position;

        @Override
        public void extentPlaced(int inLayer, long inFile) {
            depth = inLayer;
            position = inFile;
        }

        @Override
        public void extentFound(int outcome, int bytes, Chain.Content found) {
            errno = outcome;
            length = bytes;
            content = found;
        }
    }
}
