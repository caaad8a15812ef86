package io.tapdisk.standin;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;

/** One request of the block layer, with the memory that its user sees. It can be malformed at will. */
public class BlockIo {
    public static final int READ = 0;
    public static final int WRITE = 1;
    public static final int FLUSH = 2;
    public static final int TRIM = 3;
    public static final int PENDING = 1;

    public int operation;
    public long sector;
    public long trimSectors;

    /** The first and the last sector of each segment's page. */
    public int[][] segments;

    public int segmentCount;

    /** Goes on the ring in place of the true id, unless it is zero. */
    public long falseId;

    /** The segments' bytes, end to end. */
    public final MemorySegment data;

    private volatile int status = PENDING;

    public BlockIo(int operation, long sector, int[]... segments) {
        this.operation = operation;
        this.sector = sector;
        this.segments = segments.clone();
        segmentCount = segments.length;
        data = Arena.ofAuto()
                .allocate(Arrays.stream(segments).mapToLong(BlockIo::bytesOf).sum());
    }

    static long bytesOf(int[] segment) {
        return segment[0] <= segment[1] && segment[1] < 8 ? (segment[1] - segment[0] + 1) * 512L : 0;
    }

    public final int status() {
        return status;
    }

    /** Runs on the disk's thread, inside its ioctl. */
    protected void answered(int outcome) {
        status = outcome;
    }
}
