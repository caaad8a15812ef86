package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.internal.align.OverlapGuard;
import io.tapdisk.internal.io.IoEngine;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A job's passes over a disk, each in rounds with a checkpoint after them. Only the status is for other threads. */
final class Passes {
    private static final long MIN_ROUND_NANOS = TimeUnit.SECONDS.toNanos(1);
    /** Keeps the time spent on checkpoints to about a tenth. */
    private static final int ROUND_TO_CHECKPOINT_RATIO = 10;

    private final IoEngine clock;
    private final long passBytes;
    private volatile JobStatus finished;
    private volatile @Nullable Copier copier;
    private Pace pace;
    private long roundNanos = MIN_ROUND_NANOS;
    private @Nullable DiskException cancellation;

    Passes(IoEngine clock, int count, long passBytes, Pace pace) {
        this.clock = clock;
        this.passBytes = passBytes;
        this.pace = pace;
        finished = new JobStatus(0, count * passBytes, 0);
    }

    JobStatus status() {
        JobStatus before = finished;
        Copier current = copier;
        return current == null
                ? before
                : new JobStatus(
                        before.done() + Math.min(passBytes, current.position()),
                        before.total(),
                        before.copiedBytes() + current.copiedBytes());
    }

    void limitRate(long bytesPerSecond) {
        pace = pace.limitedTo(bytesPerSecond);
        Copier current = copier;
        if (current != null) {
            current.limitRate(bytesPerSecond);
        }
    }

    /** Has the copying fail with {@code reason} after a last checkpoint, unless it is done by then. */
    void cancel(DiskException reason) {
        cancellation = reason;
        Copier current = copier;
        if (current != null) {
            current.stop();
        }
    }

    Copier begin(Route route, OverlapGuard guard) {
        Copier pass = new Copier(route, pace, guard);
        copier = pass;
        if (cancellation != null) {
            pass.stop();
        }
        return pass;
    }

    /** Ends the pass, if one has begun. Nothing of it may be in flight. */
    void end() {
        Copier pass = copier;
        if (pass != null) {
            JobStatus reached = status();
            copier = null;
            finished = reached;
            pass.close();
        }
    }

    CompletableFuture<Void> copyAll(Copier pass, boolean findWitness, Supplier<CompletableFuture<Void>> checkpoint) {
        CompletableFuture<Void> copied = new CompletableFuture<>();
        copyRounds(pass, findWitness, checkpoint, copied);
        return copied;
    }

    /** Rounds are not chained to each other, so that a job of days takes no more memory or stack than one of seconds. */
    private void copyRounds(
            Copier pass,
            boolean findWitness,
            Supplier<CompletableFuture<Void>> checkpoint,
            CompletableFuture<Void> copied) {
        var _ = pass.copyRound(roundNanos, findWitness)
                .thenCompose(_ -> timed(checkpoint))
                .whenComplete((_, failure) -> {
                    if (failure != null) {
                        copied.completeExceptionally(failure);
                    } else if (pass.position() == pass.end()) {
                        copied.complete(null);
                    } else if (cancellation != null) {
                        copied.completeExceptionally(cancellation);
                    } else {
                        copyRounds(pass, findWitness, checkpoint, copied);
                    }
                });
    }

    private CompletableFuture<Void> timed(Supplier<CompletableFuture<Void>> checkpoint) {
        long start = clock.nanoTime();
        return checkpoint
                .get()
                .thenRun(() ->
                        roundNanos = Math.max(MIN_ROUND_NANOS, ROUND_TO_CHECKPOINT_RATIO * (clock.nanoTime() - start)));
    }
}
