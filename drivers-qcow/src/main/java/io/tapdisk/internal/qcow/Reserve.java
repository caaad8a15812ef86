package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.qcow.format.Layout;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/** Clusters that are ready for use. They come many at a time, and more are fetched before they run out. */
final class Reserve {
    private static final int FIRST_BATCH_CLUSTERS = 8;
    private static final int MAX_BATCH_CLUSTERS = 8192;

    /** A crash leaks up to about this much, which is a hole in a regular file. */
    private static final int MAX_BATCH_BYTES = 64 << 20;

    /** Clusters that follow each other. Blank ones read as zeros. */
    static final class Run {
        long position;
        long clusters;
        final boolean isBlank;

        Run(long position, long clusters, boolean isBlank) {
            this.position = position;
            this.clusters = clusters;
            this.isBlank = isBlank;
        }

        /** Returns true if the others follow these and are alike, and so have been added. */
        boolean absorb(long start, long count, boolean areBlank, Layout layout) {
            boolean follows = isBlank == areBlank && start == position + (clusters << layout.clusterBits());
            clusters += follows ? count : 0;
            return follows;
        }
    }

    private final WriteContext image;
    private final Layout layout;
    private final Supply supply;
    private final TableWriteback writeback;
    private final TableScan scan;
    private final int maxBatch;
    private final ArrayDeque<Run> runs = new ArrayDeque<>();
    private final ArrayDeque<Request> waiting = new ArrayDeque<>();
    private long clusters;
    private int batch = FIRST_BATCH_CLUSTERS;
    private int leastWanted = 1;
    private boolean isFetching;

    /** The last fetch has failed, so the next is made only for a request that has to wait. */
    private boolean isStalled;

    Reserve(WriteContext image, Supply supply, TableWriteback writeback, TableScan scan) {
        this.scan = scan;
        this.image = image;
        this.supply = supply;
        this.writeback = writeback;
        layout = image.layout();
        maxBatch = Math.clamp(
                Math.min(MAX_BATCH_BYTES, image.tables().size / 8) >> layout.clusterBits(),
                FIRST_BATCH_CLUSTERS,
                MAX_BATCH_CLUSTERS);
    }

    /** Returns a run of at least that many clusters, if there is one. */
    @Nullable
    Run offer(int least) {
        Run first = runs.peek();
        if (first == null || first.clusters >= least) {
            return first;
        }
        return runs.stream().filter(run -> run.clusters >= least).findFirst().orElse(null);
    }

    /** Takes a request that was offered nothing, and later retries or fails it. */
    void await(int least, Request request) {
        waiting.add(request);
        leastWanted = Math.max(leastWanted, least);
        fetch();
    }

    /** Takes clusters from the start of a run that was just offered, and returns their position. */
    long take(Run run, int count) {
        long position = run.position;
        run.position += (long) count << layout.clusterBits();
        run.clusters -= count;
        clusters -= count;
        if (run.clusters == 0) {
            runs.remove(run);
        }
        return position;
    }

    void topUp() {
        if (4 * clusters < batch && !isStalled) {
            fetch();
        }
    }

    /** Takes back clusters that a failed write has been at. */
    void giveBack(long position, int count) {
        runs.addFirst(new Run(position, count, false));
        clusters += count;
    }

    private void fetch() {
        if (!isFetching) {
            isFetching = true;
            int least = leastWanted;
            int wanted = Math.max(batch, least);
            leastWanted = 1;
            Completion fetched = errno -> fetched(errno, least, wanted);
            scan.require(errno -> {
                if (errno == 0) {
                    supply.obtain(least, wanted, this::receive, fetched);
                } else {
                    fetched.complete(errno);
                }
            });
        }
    }

    private void receive(long position, long count, boolean areBlank) {
        if (runs.isEmpty() || !runs.getLast().absorb(position, count, areBlank, layout)) {
            runs.add(new Run(position, count, areBlank));
        }
        clusters += count;
    }

    private void fetched(int errno, int least, int wanted) {
        isFetching = false;
        isStalled = errno != 0;
        boolean lacksSpace = errno == Errno.ENOSPC || errno == Errno.EFBIG;
        if (errno == 0) {
            batch = Math.min(2 * batch, maxBatch);
            image.resume(waiting, 0);
        } else if (lacksSpace && wanted > least) {
            // A volume's end, or a limit on file size, may still allow fewer.
            batch = Math.max(1, wanted / 8);
            image.resume(waiting, 0);
        } else if (lacksSpace && writeback.hasReleases()) {
            while (!waiting.isEmpty()) {
                writeback.retryAfterFlush(waiting.remove());
            }
        } else {
            image.resume(waiting, errno);
        }
    }

    /** Blocks. */
    void close() throws DiskException {
        supply.close(runs);
    }
}
