package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.FileStep;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.Refcounts;
import io.tapdisk.internal.qcow.format.Regions;
import io.tapdisk.internal.util.Log;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.agrona.collections.LongArrayList;

/**
 * Keeps the reference counts of a running qcow2 image. A cluster is counted in the file before it is handed out, and stays
 * counted until no durable entry refers to it, so a crash can only leak.
 */
final class CountedSupply extends SerialSupply {
    /** Bounds how long a write waits for the search for free clusters, while the file can still grow. */
    private static final int BLOCKS_PER_SEARCH = 4;

    private final Tables tables;
    private final Layout layout;
    private final ImageFile file;
    private final Refcounts refcounts;
    private final StepRunner runner;
    private final long clustersAtStart;

    /** Counted in memory, and to be handed out once the file counts them too. */
    private final List<Reserve.Run> promised = new ArrayList<>();

    /** Entries whose release has yet to be counted. */
    private final LongArrayList unreleased = new LongArrayList();

    CountedSupply(Qcow2File qcow, Tables tables, StepRunner runner) throws DiskException {
        this.tables = tables;
        layout = qcow.layout();
        file = qcow.file();
        refcounts = Refcounts.read(qcow);
        this.runner = runner;
        clustersAtStart = layout.clustersFor(file.size());
    }

    /** A part of the work, which passes on to the next or completes. */
    private interface Stage {
        void run() throws DiskException;
    }

    private void after(List<? extends FileStep> steps, Completion failed, Stage next) {
        runner.run(steps, errno -> {
            if (errno != 0) {
                failed.complete(errno);
                return;
            }
            try {
                next.run();
            } catch (DiskException e) {
                if (e.errno() == Errno.EINVAL) {
                    tables.report(e);
                }
                failed.complete(e.errno() == Errno.EINVAL ? Errno.EIO : e.errno());
            }
        });
    }

    private void withBlockOf(long cluster, Completion failed, Stage next) {
        Optional<FileStep.Read> read = refcounts.loading(cluster);
        after(read.stream().toList(), failed, () -> {
            read.ifPresent(done -> refcounts.loaded(cluster, done));
            next.run();
        });
    }

    @Override
    public void obtain(int least, int wanted, Receiver receiver, Completion done) {
        Completion finish = errno -> {
            if (errno == 0) {
                promised.forEach(run -> receiver.receive(run.position, run.clusters, run.isBlank));
                promised.clear();
            }
            done.complete(errno);
            workDone();
        };
        enqueue(() -> search(wanted, 0, finish));
    }

    /** After a failure the promised clusters come first, so that the structure in the file is never two changes behind. */
    private void search(int wanted, int blocksSearched, Completion done) {
        if (!promised.isEmpty()) {
            store(done);
        } else if (refcounts.cursor() < refcounts.end()
                && (blocksSearched < BLOCKS_PER_SEARCH || file.isBlockDevice())) {
            withBlockOf(refcounts.cursor(), done, () -> {
                promiseReused(refcounts.reuse(wanted));
                search(wanted, blocksSearched + 1, done);
            });
        } else {
            withBlockOf(refcounts.end(), done, () -> append(wanted, done));
        }
    }

    private void promiseReused(LongArrayList clusters) throws DiskException {
        for (long cluster : clusters.toLongArray()) {
            long position = cluster << layout.clusterBits();
            Regions.Region metadata = tables.structure.regions().find(position, layout.clusterBytes());
            if (metadata != null) {
                throw tables.structure.qcow().damaged(metadata + " has the reference count 0");
            }
            if (promised.isEmpty() || !promised.getLast().absorb(position, 1, false, layout)) {
                promised.add(new Reserve.Run(position, 1, false));
            }
        }
    }

    private void append(int count, Completion done) throws DiskException {
        after(List.of(new FileStep.Grow(refcounts.endAfter(count) << layout.clusterBits())), done, () -> {
            promised.add(
                    new Reserve.Run(refcounts.append(count) << layout.clusterBits(), count, !file.isBlockDevice()));
            store(done);
        });
    }

    private void store(Completion done) {
        after(refcounts.storing(), done, () -> {
            for (long cluster : refcounts.stored()) {
                tables.structure.regions().forget(cluster << layout.clusterBits());
                unreleased.addLong(layout.owning(cluster << layout.clusterBits()));
            }
            done.complete(0);
        });
    }

    @Override
    public void release(long[] entries) {
        enqueue(() -> {
            Arrays.stream(entries).forEach(unreleased::addLong);
            long[] sorted = sortedUnreleased();
            unreleased.clear();
            // From the end of the list, so that what a failure leaves undone stays in it.
            Arrays.stream(sorted).forEach(unreleased::addLong);
            releaseNext(new LongArrayList(), errno -> {
                if (errno != 0) {
                    Log.warn(file.path() + ": cannot free clusters: " + Errno.describe(errno));
                }
                workDone();
            });
        });
    }

    private long[] sortedUnreleased() {
        return unreleased.stream()
                .sorted(Comparator.comparingLong(layout::firstCluster))
                .mapToLong(Long::longValue)
                .toArray();
    }

    private void releaseNext(LongArrayList freed, Completion done) {
        if (unreleased.isEmpty()) {
            after(FileStep.punching(freed, layout.clusterBits()), done, () -> store(done));
            return;
        }
        withBlockOf(layout.firstCluster(unreleased.getLong(unreleased.size() - 1)), done, () -> {
            do {
                releaseLast(freed);
            } while (!unreleased.isEmpty()
                    && refcounts
                            .loading(layout.firstCluster(unreleased.getLong(unreleased.size() - 1)))
                            .isEmpty());
            releaseNext(freed, done);
        });
    }

    /** An entry that called its cluster shared never frees it: if the count is wrong, a snapshot or a read may still need it. */
    private void releaseLast(LongArrayList freed) throws DiskException {
        long entry = unreleased.removeAt(unreleased.size() - 1);
        for (int next = 0; next < layout.clusterCount(entry); next++) {
            long cluster = layout.firstCluster(entry) + next;
            boolean mayFree = layout.isOwned(entry) || layout.isCompressed(entry);
            if ((mayFree || refcounts.get(cluster) != 1) && refcounts.release(cluster)) {
                freed.addLong(cluster);
            }
        }
    }

    @Override
    public void close(Collection<Reserve.Run> unused) throws DiskException {
        for (Reserve.Run run : Stream.concat(unused.stream(), promised.stream()).toList()) {
            for (long next = 0; next < run.clusters; next++) {
                refcounts.release((run.position >> layout.clusterBits()) + next);
            }
        }
        while (!unreleased.isEmpty()) {
            releaseLast(new LongArrayList());
        }
        refcounts.storeNow();
        long size = Math.max(clustersAtStart, refcounts.endOfUsed()) << layout.clusterBits();
        if (size < file.size()) {
            file.truncateNow(size);
        }
    }
}
