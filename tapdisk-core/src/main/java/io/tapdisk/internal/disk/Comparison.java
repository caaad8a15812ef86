package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Zeros;
import io.tapdisk.internal.util.Progress;
import java.lang.foreign.MemorySegment;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.LongUnaryOperator;

/** Finds where two disks of one thread differ. Neither has clients. The shorter reads as zeros past its end. */
public final class Comparison {
    public static final int CHUNK_BYTES = Zeros.BYTES;

    private Comparison() {}

    /** Returns the offset of the first sector below {@code end} that differs. */
    public static OptionalLong firstDifference(Disk one, Disk other, long end, Progress progress) throws DiskException {
        return firstDifference(one, other, end, CHUNK_BYTES, offset -> offset, progress);
    }

    /**
     * The same, in some chunks only.
     *
     * @param chunkBytes a power of two, up to {@link #CHUNK_BYTES}
     * @param nextWanted gives the start of the first chunk to compare, from the given one on
     */
    public static OptionalLong firstDifference(
            Disk one, Disk other, long end, int chunkBytes, LongUnaryOperator nextWanted, Progress progress)
            throws DiskException {
        try (Readout first = new Readout(one, 0, Math.min(end, one.size()), chunkBytes, nextWanted);
                Readout second = new Readout(other, 0, Math.min(end, other.size()), chunkBytes, nextWanted)) {
            Optional<Readout.Chunk> left = first.next();
            Optional<Readout.Chunk> right = second.next();
            while (left.isPresent() || right.isPresent()) {
                long offset = Math.min(offsetOf(left), offsetOf(right));
                long difference = mismatch(dataAt(offset, left), dataAt(offset, right));
                if (difference >= 0) {
                    return OptionalLong.of(Memory.alignDown(offset + difference, Image.SECTOR_BYTES));
                }
                progress.reached(offset, end);
                left = offsetOf(left) == offset ? first.next() : left;
                right = offsetOf(right) == offset ? second.next() : right;
            }
            return OptionalLong.empty();
        }
    }

    private static long offsetOf(Optional<Readout.Chunk> chunk) {
        return chunk.map(Readout.Chunk::offset).orElse(Long.MAX_VALUE);
    }

    private static MemorySegment dataAt(long offset, Optional<Readout.Chunk> chunk) {
        return offsetOf(chunk) == offset ? chunk.orElseThrow().data() : MemorySegment.NULL;
    }

    /** The shorter goes on with zeros. */
    private static long mismatch(MemorySegment one, MemorySegment other) {
        long common = Math.min(one.byteSize(), other.byteSize());
        long found = one.mismatch(other);
        if (found != common) {
            return found;
        }
        MemorySegment rest = (one.byteSize() > common ? one : other).asSlice(common);
        long inRest = rest.mismatch(Memory.view(Zeros.ADDRESS, rest.byteSize()));
        return inRest < 0 ? inRest : common + inRest;
    }
}
