package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.align.OverlapGuard;
import io.tapdisk.internal.sys.Mapping;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Copies a running disk to another image, keeps that in step, and can switch the disk over to it. Each change is repeated in the
 * target from the start, so one pass is enough at any rate of writing. Until the switch, the disk's own images get nothing but
 * their clients' requests.
 */
public final class Move extends OpenFollower {
    /**
     * How to move.
     *
     * @param overwrites whether a target that holds data is accepted
     * @param timeout how long the target may take over one request
     */
    public record Terms(Pace pace, boolean overwrites, Duration timeout) {}

    private final Terms terms;
    private final Blankness blankness;
    private final CompletableFuture<Void> inStep = new CompletableFuture<>();
    private boolean isProbing;

    private Move(Disk disk, MirrorTarget image, Terms terms) {
        super(disk, image, Phase.CHECKING, terms.pace(), terms.timeout());
        this.terms = terms;
        blankness = new Blankness(tether, disk.size(), true);
    }

    /** Takes over the target. Nothing may resize, snapshot or merge the disk until the move has ended. */
    public static Move start(Disk disk, MirrorTarget target, Terms terms) {
        Move move = new Move(disk, target, terms);
        disk.setFollower(Optional.of(move));
        var _ = move.ended().thenRun(() -> move.failure().ifPresent(move.inStep::completeExceptionally));
        var _ = move.catchUp().whenComplete(move::failIfFailed);
        return move;
    }

    /** Completes once the target has all of the disk durably, under its own name. */
    public CompletableFuture<Void> inStep() {
        return inStep;
    }

    @Override
    public JobStatus status() {
        return phase() == Phase.CHECKING ? new JobStatus(blankness.position(), disk.size(), 0) : super.status();
    }

    /** Takes bytes a second, or zero for no limit. */
    public void limitRate(long limit) {
        passes.limitRate(limit);
    }

    private CompletableFuture<Void> catchUp() {
        return Steps.attempt(() -> MoveNote.erase(
                        disk.path().chain().layer(0), disk.environment().storage()))
                .thenCompose(_ -> image.isNew()
                        ? CompletableFuture.completedFuture(true)
                        : requireAnotherDisk().thenCompose(_ -> isBlank()))
                .thenCompose(blank -> disk.whileDrained("mirror", () -> Steps.attempt(() -> begin(blank)))
                        .thenCompose(_ -> copy(disk.layers().size(), blank)))
                .thenCompose(_ -> {
                    // From here on a client's flush covers the target, and this one covers what came before.
                    mirror.repeatFlushes();
                    return tether.flush();
                })
                .thenCompose(_ -> Steps.attempt(this::requireSound))
                .thenCompose(_ -> image.publish())
                .thenCompose(_ -> Steps.attempt(this::requireSound))
                .thenRun(() -> {
                    enter(Phase.IN_STEP);
                    inStep.complete(null);
                });
    }

    /**
     * A target could lead back to this disk, through its export or its device, and a late copy would then undo a client's write. Such
     * a target cannot answer a read of a sector that is held here.
     */
    private CompletableFuture<Void> requireAnotherDisk() {
        if (disk.size() == 0) {
            return Steps.done();
        }
        long last = disk.size() - Image.SECTOR_BYTES;
        OverlapGuard guard = disk.path().guard();
        CompletableFuture<Void> held = new CompletableFuture<>();
        OverlapGuard.Claim claim = new OverlapGuard.Claim() {
            @Override
            protected void granted() {
                held.complete(null);
            }
        };
        Mapping buffer = Mapping.anonymous(Image.SECTOR_BYTES);
        isProbing = true;
        guard.acquireExclusive(claim, last, disk.size());
        return held.thenCompose(_ -> tether.carryOut(Request.Kind.READ, last, Image.SECTOR_BYTES, buffer.address()))
                .whenComplete((_, _) -> {
                    buffer.close();
                    guard.release(claim);
                })
                .thenRun(() -> isProbing = false);
    }

    private CompletableFuture<Boolean> isBlank() {
        return terms.overwrites() || image.chain().depth() > 1
                ? CompletableFuture.completedFuture(false)
                : blankness.find();
    }

    private void begin(boolean blank) throws DiskException {
        if (!blank && !terms.overwrites()) {
            end(
                    Phase.CANCELLED,
                    new DiskException(
                            Errno.EEXIST,
                            target().location()
                                    + (image.chain().depth() > 1 ? ": is a child of another image" : ": holds data")
                                    + "; give --overwrite to replace its content"));
        }
        requireSound();
        enter(Phase.COPYING);
        attach();
    }

    /**
     * Switches the disk over, once it is in step. Nothing else may pause or close it meanwhile. A failure of either image ends the mirror.
     *
     * @param needsNote whether to fail if a {@link MoveNote} belongs beside the leaf, and cannot be written
     */
    public CompletableFuture<Void> pivot(boolean needsNote) {
        // Each flush while clients go on leaves less for the next, and they wait only for the last.
        return Steps.attempt(this::requireInStep)
                .thenCompose(_ -> flushBoth())
                .thenCompose(_ -> flushBoth())
                .thenCompose(_ -> disk.whileDrained(
                        "pivot", () -> flushBoth().thenCompose(_ -> Steps.attempt(() -> switchOver(needsNote)))))
                .thenRun(() -> end(Phase.SWITCHED))
                // By the end of the turn, a failure that ends the mirror has done so.
                .whenCompleteAsync((_, _) -> {}, disk.loop())
                .exceptionallyCompose(cause -> phase().isOver()
                        ? ended().thenCompose(_ -> Steps.attempt(this::requireSound))
                        : CompletableFuture.failedFuture(cause));
    }

    private void requireInStep() throws DiskException {
        requireSound();
        if (phase() != Phase.IN_STEP) {
            throw new IllegalStateException(target() + ": a pivot while " + phase());
        }
    }

    private CompletableFuture<Void> flushBoth() {
        return CompletableFuture.allOf(disk.flushLayer(0), tether.flush()).whenComplete(this::failIfFailed);
    }

    @Override
    String aftermath() {
        if (image.isDraft()) {
            return "; the disk is unchanged, and the partial copy is discarded";
        } else if (phase() == Phase.CHECKING) {
            return isProbing ? "; if it leads back to this disk, it cannot be the target" : "";
        }
        return "; the disk stays on " + disk.name() + ", and " + target().location()
                + (phase() == Phase.COPYING ? " is not a whole copy" : " is out of date");
    }
}
