package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.image.ChildMaker;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * blktap's secondary image: one that gets each new change but no copy of the old ones, or a standby that gets nothing. If the leaf
 * runs out of space, the image is given whatever it lacks, and the disk goes on with it.
 */
public final class Secondary extends OpenFollower {
    private static final Duration TIMEOUT = Duration.ofSeconds(30);

    private final boolean wasBlank;
    private final boolean isStandby;

    private Secondary(Disk disk, MirrorTarget image, boolean standby, boolean wasBlank) {
        super(disk, image, standby ? Phase.STANDBY : Phase.MIRRORING, Pace.FULL, TIMEOUT);
        this.wasBlank = wasBlank;
        isStandby = standby;
    }

    /** Resumes a paused disk on {@code leaf}, and takes over the secondary. On failure that is closed, and the disk stays paused. */
    public static CompletableFuture<Void> resume(Disk disk, ImageName leaf, MirrorTarget image, boolean standby) {
        Chain chain = image.chain();
        boolean isChild = chain.depth() > 1;
        FileStorage storage = disk.environment().storage();
        Path note = MoveNote.ofTakeover(image.name());
        boolean tookOver =
                MoveNote.fitsBeside(chain.layer(0)) && storage.locate(note).isPresent();
        CompletableFuture<Boolean> blankness = standby || isChild || tookOver
                ? Blankness.ofLeaf(chain, disk.loop())
                : CompletableFuture.completedFuture(false);
        return blankness
                .thenCompose(blank -> Steps.attempt(() -> {
                            if (tookOver && !blank) {
                                throw new DiskException(
                                        Errno.EEXIST,
                                        image.name() + ": a disk has failed over to it, as " + note
                                                + " says; open it as the disk");
                            } else if (standby && !blank) {
                                throw new DiskException(
                                        Errno.EEXIST, image.name() + ": holds data, so it cannot be a standby");
                            } else if (tookOver) {
                                storage.removeDurably(note);
                            }
                        })
                        .thenCompose(_ -> resume(disk, leaf, image, standby, blank)))
                .exceptionallyCompose(
                        failure -> image.close(true).thenCompose(_ -> CompletableFuture.failedFuture(failure)));
    }

    private static CompletableFuture<Void> resume(
            Disk disk, ImageName leaf, MirrorTarget image, boolean standby, boolean blank) {
        Chain chain = image.chain();
        boolean isChild = chain.depth() > 1;
        if (standby && isChild && isSameFile(disk, leaf, chain.layer(1).name())) {
            return image.close(true).thenCompose(_ -> Steps.attempt(() -> resumeUnderChild(disk, leaf, image.name())));
        }
        return (isChild && !blank ? isEmptySibling(disk, leaf, chain) : CompletableFuture.completedFuture(false))
                .thenCompose(empty -> empty
                        ? image.close(true).thenCompose(_ -> Steps.attempt(() -> resumeOn(disk, image.name())))
                        : Steps.attempt(
                                () -> disk.resume(leaf, () -> new Secondary(disk, image, standby, blank).begin())));
    }

    private static boolean isSameFile(Disk disk, ImageName one, ImageName other) {
        return disk.environment().storage().isSameFile(Path.of(one.location()), Path.of(other.location()));
    }

    private void begin() {
        disk.setFollower(Optional.of(this));
        // A server that mirrors is the far end of a migration, whose owner does not expect the disk to move there yet.
        if (phase() == Phase.STANDBY || !target().type().equals("nbd")) {
            failOverBy(this::fillAndSwitch);
        }
        if (phase() == Phase.MIRRORING) {
            mirror.repeatFlushes();
            attach();
        }
    }

    /** A flush may fail for want of space too. The copy fails if that has lost anything. */
    private CompletableFuture<Void> fillAndSwitch() {
        detach();
        Chain source = disk.path().chain();
        int depth = wasBlank && haveSameAncestors(source, image.chain()) ? 1 : source.depth();
        // A mirror has missed the changes that were in flight, so it may hold data where the disk now has zeros.
        boolean ontoZeros = isStandby && image.chain().depth() == 1;
        return disk.flushLayer(0)
                .exceptionally(_ -> null)
                .thenCompose(_ -> copy(depth, ontoZeros))
                .thenCompose(_ -> Steps.attempt(this::takeCharge));
    }

    private void takeCharge() throws DiskException {
        if (!MoveNote.fitsBeside(image.chain().layer(0))) {
            switchOver(false);
            return;
        }
        Path note = MoveNote.ofTakeover(target());
        try {
            MoveNote.write(disk, note, disk.name());
            switchOver(false);
        } catch (DiskException e) {
            MoveNote.retract(disk, disk.name(), note);
            throw e;
        }
    }

    private static boolean haveSameAncestors(Chain one, Chain other) {
        List<String> ancestors = one.part(1, one.depth()).identities();
        return !ancestors.isEmpty()
                && ancestors.size() == one.depth() - 1
                && one.depth() == other.depth()
                && ancestors.equals(other.part(1, other.depth()).identities());
    }

    /** blktap reads from a mirror what the leaf lacks. Under an empty leaf of the same parent, as a new cache is, that is everything. */
    private static CompletableFuture<Boolean> isEmptySibling(Disk disk, ImageName leaf, Chain secondary) {
        try {
            Chain chain = Chain.open(leaf, Access.READ, disk.environment());
            return (haveSameAncestors(chain, secondary)
                            ? Blankness.ofLeaf(chain, disk.loop())
                            : CompletableFuture.completedFuture(false))
                    .whenComplete((_, _) -> chain.remove(0, chain.depth()));
        } catch (DiskException e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    private static void resumeOn(Disk disk, ImageName secondary) throws DiskException {
        disk.resume(secondary);
        Follower follower = new Follower(disk, secondary, Phase.FAILING_OVER);
        disk.setFollower(Optional.of(follower));
        follower.end(Phase.SWITCHED);
    }

    /** An empty child of the leaf needs no copy, since failing over to it is a snapshot. */
    private static void resumeUnderChild(Disk disk, ImageName leaf, ImageName child) throws DiskException {
        Environment environment = disk.environment();
        Follower follower = new Follower(disk, child, Phase.STANDBY);
        follower.failOverBy(() -> disk.flushLayer(0)
                .thenCompose(_ -> Steps.attempt(() -> {
                    Layer layer = Layer.openLeaf(child, Access.WRITE, environment);
                    try {
                        if (!(environment.drivers().find(child) instanceof ChildMaker maker)
                                || layer.image().size() != disk.size()
                                || layer.image()
                                        .parent()
                                        .filter(parent -> isSameFile(disk, parent, leaf))
                                        .isEmpty()) {
                            throw new DiskException(
                                    Errno.EINVAL, child + ": is no longer a child of " + leaf.location());
                        }
                        new Snapshot(leaf, maker, layer, () -> {}).putOnTopOf(disk);
                    } catch (DiskException e) {
                        layer.release();
                        throw e;
                    }
                })));
        disk.resume(leaf, () -> disk.setFollower(Optional.of(follower)));
    }
}
