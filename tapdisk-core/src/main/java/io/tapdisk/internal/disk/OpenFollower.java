package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Log;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** A follower that is open: what it takes to repeat changes in it, to fill it, to switch to it, and to get rid of it. */
abstract class OpenFollower extends Follower {
    /** How long an image that has failed is waited for, before it is left to be closed whenever it answers. */
    private static final int GRACE_MILLIS = 2000;

    final MirrorTarget image;
    final Tether tether;
    final Mirror mirror;
    final Passes passes;
    private CompletableFuture<Void> copying = Steps.done();
    private boolean isAttached;

    OpenFollower(Disk disk, MirrorTarget image, Phase phase, Pace pace, Duration timeout) {
        super(disk, image.name(), phase);
        this.image = image;
        tether = new Tether(DataPath.toPart(image.chain(), disk.loop()), timeout, this::fail);
        // The command that failed has yet to reach the disk, which may answer it by failing over.
        mirror = new Mirror(tether, () -> disk.loop().defer(this::lapsed));
        passes = new Passes(disk.loop().engine(), 1, disk.size(), pace);
    }

    @Override
    public JobStatus status() {
        return passes.status();
    }

    private void lapsed() {
        if (phase() != Phase.FAILING_OVER) {
            fail(lapse());
        }
    }

    private DiskException lapse() {
        return DiskException.of(
                mirror.failure(),
                target().location() + ": cannot follow a request that failed in "
                        + disk.name().location());
    }

    /** Comes before each step that relies on the image having had every change. */
    final void requireSound() throws DiskException {
        if (phase().isOver() || phase() == Phase.STOPPING) {
            throw failure()
                    .orElseGet(
                            () -> new DiskException(Errno.ECANCELED, target().location() + ": the mirror has ended"));
        } else if (mirror.failure() != 0 && phase() != Phase.FAILING_OVER) {
            throw lapse();
        }
    }

    /** No command may be in flight. */
    final void attach() {
        disk.path().mirrorTo(mirror);
        isAttached = true;
    }

    final void detach() {
        if (isAttached) {
            isAttached = false;
            disk.path().mirrorTo(null);
        }
    }

    /** Copies the first {@code depth} layers, and flushes the copy. Any others must be the image's own ancestors. */
    final CompletableFuture<Void> copy(int depth, boolean ontoZeros) {
        return Steps.attempt(this::requireSound).thenCompose(_ -> {
            Chain chain = disk.path().chain();
            Route route = new Route(
                    DataPath.toPart(chain.part(0, depth), disk.loop()),
                    tether,
                    disk.size(),
                    ontoZeros ? 0 : disk.size(),
                    depth < chain.depth() ? chain.image(depth).size() : 0,
                    Sparseness.inGranulesOf(Memory.PAGE_BYTES));
            // Flushing after each round leaves no flush so long that it looks like a hang.
            copying = passes.copyAll(passes.begin(route, disk.path().guard()), false, tether::flush)
                    .whenComplete((_, _) -> passes.end());
            return copying;
        });
    }

    /**
     * Makes the image the drained disk's own. It is whole and durable, and the old leaf holds no write that it lacks, so a
     * crash on either side of the note loses nothing.
     */
    final void switchOver(boolean needsNote) throws DiskException {
        requireSound();
        Chain chain = image.chain();
        try {
            chain.requireNamesIntact();
        } catch (DiskException e) {
            fail(e);
            throw e;
        }
        MoveNote.erase(chain.layer(0), disk.environment().storage());
        if (disk.isReadOnly()) {
            chain.image(0).freeze();
        }
        ImageName source = disk.name();
        boolean noting = MoveNote.fitsBeside(disk.path().chain().layer(0)) && !chain.isVolatile() && !disk.isReadOnly();
        try {
            if (noting) {
                writeNote(needsNote);
            }
            disk.switchTo(chain);
        } catch (DiskException e) {
            if (noting) {
                MoveNote.retract(disk, source, MoveNote.beside(source));
            }
            throw e;
        }
        isAttached = false;
        if (disk.isReadOnly()) {
            chain.layer(0).retire();
        }
        image.putInCharge();
    }

    private void writeNote(boolean needed) throws DiskException {
        try {
            MoveNote.write(disk, MoveNote.beside(disk.name()), target());
        } catch (DiskException e) {
            if (needed) {
                throw new DiskException(
                        e.errno(),
                        e.getMessage()
                                + "; the mirror is still in step: name it in the disk's configuration, and pivot again to do without that note");
            }
            Log.warn(e.getMessage());
        }
    }

    /** An image that gets each change is left as a copy of one moment. */
    @Override
    public final CompletableFuture<Void> stop() {
        if (phase() == Phase.IN_STEP || phase() == Phase.MIRRORING) {
            return disk.whileDrained("stop mirroring", () -> Steps.attempt(this::beginLeaving))
                    .thenCompose(_ -> ended());
        }
        return leave();
    }

    @Override
    final CompletableFuture<Void> leave() {
        beginLeaving();
        return ended();
    }

    private void beginLeaving() {
        switch (phase()) {
            case CHECKING, COPYING ->
                end(
                        Phase.CANCELLED,
                        new DiskException(Errno.ECANCELED, target().location() + ": the mirror was cancelled"));
            case IN_STEP, MIRRORING, STANDBY -> {
                enter(Phase.STOPPING);
                detach();
                var _ = tether.flush().thenRun(() -> end(Phase.STOPPED)).whenComplete(this::failIfFailed);
            }
            default -> {}
        }
    }

    @Override
    final CompletableFuture<Void> release() {
        detach();
        passes.cancel(DiskException.of(Errno.ECANCELED, target().location()));
        CompletableFuture<Void> idle = tether.cut(Errno.ECANCELED);
        if (phase() == Phase.SWITCHED) {
            return Steps.done();
        }
        CompletableFuture<Void> closed = idle.thenCompose(_ -> image.close(phase() == Phase.STOPPED));
        disk.leftovers().add(target(), closed);
        CompletableFuture<Void> givenUp = new CompletableFuture<>();
        Timer grace = disk.loop().timer(() -> givenUp.complete(null));
        grace.start(GRACE_MILLIS);
        // The copy also reads the disk's own images, which may be closed next.
        return CompletableFuture.allOf(
                copying.exceptionally(_ -> null), closed.acceptEither(givenUp, _ -> grace.stop()));
    }
}
