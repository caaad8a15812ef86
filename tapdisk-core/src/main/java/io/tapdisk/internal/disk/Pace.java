package io.tapdisk.internal.disk;

/**
 * How a job copies.
 *
 * @param depth how many chunks are in flight
 * @param roundBytes the most that is copied between two checkpoints
 * @param bytesPerSecond a limit, or zero
 */
public record Pace(int chunkBytes, int depth, long roundBytes, long bytesPerSecond) {
    /** Small chunks keep a client's wait for one short, and many of them hide the latency of remote storage. */
    public static final Pace FULL = new Pace(128 << 10, 64, 4L << 30, 0);

    public Pace limitedTo(long limit) {
        return new Pace(chunkBytes, depth, roundBytes, limit);
    }
}
