package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.MirrorRequest;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Follower;
import io.tapdisk.internal.disk.MirrorTarget;
import io.tapdisk.internal.disk.Move;
import io.tapdisk.internal.disk.MoveNote;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.disk.Secondary;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;

/** What a served disk is mirrored to: the target of a move, or blktap's secondary image, which outlasts pauses. Its slot has changes take turns. */
final class Mirrors {
    /** A secondary image that was asked for; with no name, that there be none. */
    record Wish(Optional<ImageName> name, boolean standby) {
        static Optional<Wish> in(OpenRequest request) throws DiskException {
            if ((request.flags() & OpenRequest.SECONDARY) == 0) {
                return Optional.empty();
            }
            return Optional.of(new Wish(
                    request.secondary().equals(OpenRequest.NO_SECONDARY)
                            ? Optional.empty()
                            : Optional.of(Drivers.installed().absolute(ImageName.parse(request.secondary()))),
                    (request.flags() & OpenRequest.STANDBY) != 0));
        }
    }

    private static final Wish NONE = new Wish(Optional.empty(), false);

    private final DiskThread thread;
    private final Optional<RecoveryRecord> record;
    private Wish wish = NONE;
    /** The leaf that the last mirror began on. */
    private Optional<ImageName> primary = Optional.empty();
    /** As in blktap, naming a secondary again does not hide that it has missed writes. */
    private volatile boolean failedEarlier;

    Mirrors(DiskThread thread, Optional<RecoveryRecord> record) {
        this.thread = thread;
        this.record = record;
    }

    private Disk disk() {
        return thread.disk();
    }

    boolean isIn(Follower.Phase phase) {
        return disk().follower().filter(follower -> follower.phase() == phase).isPresent();
    }

    boolean hasFailed() {
        return failedEarlier || isIn(Follower.Phase.FAILED);
    }

    /** Returns what to tell whoever closes the disk, or nothing. */
    String warning() {
        return disk().follower()
                .filter(follower -> follower.phase() == Follower.Phase.FAILED)
                .flatMap(Follower::failure)
                .map(failure -> "warning: the mirror had failed: " + failure.getMessage())
                .orElse("");
    }

    Follower requireFollower() throws DiskException {
        return disk().follower().orElseThrow(() -> new DiskException(Errno.ENOENT, disk().name() + ": has no mirror"));
    }

    /** Asking again for the same target waits for it, and sets its rate anew. */
    Move startOrJoin(MirrorRequest request, Description served) throws DiskException {
        Optional<ImageName> target = request.target().isEmpty()
                ? Optional.empty()
                : Optional.of(Drivers.installed()
                        .absolute(ImageName.parse(request.target().get())));
        if (disk().follower().orElse(null) instanceof Move move
                && !move.phase().isOver()
                && target.orElse(move.target()).equals(move.target())) {
            thread.run(_ -> move.limitRate(request.bytesPerSecond()));
            return move;
        }
        thread.requireNoJob();
        if (target.isEmpty()) {
            throw disk().follower()
                    .flatMap(Follower::failure)
                    .orElse(new DiskException(
                            Errno.ENOENT, disk().name() + ": has no mirror; name a target with --to"));
        }
        TargetCheck.requireUnused(target.get(), Optional.of(served));
        ImageName source = disk().name();
        Move move = thread.startMove(
                target.get(),
                new Move.Terms(
                        Pace.FULL.limitedTo(request.bytesPerSecond()),
                        request.overwrites(),
                        Duration.ofSeconds(request.timeoutSeconds())));
        forgetSecondary();
        primary = Optional.of(source);
        return move;
    }

    /** Ends a mirror, or forgets one that has failed. One that fails in its last flush is reported. */
    void cancel() throws DiskException {
        Follower follower = requireFollower();
        boolean wasOver = follower.phase().isOver();
        if (wasOver && !hasFailed() && (wish.name().isEmpty() || isIn(Follower.Phase.SWITCHED))) {
            throw new DiskException(Errno.ENOENT, disk().name() + ": has no mirror");
        }
        Steps.await(thread.call(_ -> follower.stop()));
        if (!wasOver && follower.phase() == Follower.Phase.FAILED) {
            throw follower.failure().orElseThrow();
        }
        if (follower.phase() != Follower.Phase.SWITCHED) {
            thread.run(disk -> disk.setFollower(Optional.empty()));
            forgetSecondary();
        }
    }

    private void forgetSecondary() {
        wish = NONE;
        primary = Optional.empty();
        failedEarlier = false;
        record.ifPresent(kept -> kept.setSecondary(Optional.empty()));
    }

    /** Gives a disk that has had no client yet its secondary image. On failure the disk is closed. */
    void begin(Wish asked) throws DiskException {
        try {
            thread.pause();
            resume(disk().name(), Optional.of(asked), Optional.empty());
        } catch (DiskException e) {
            thread.close();
            throw e;
        }
    }

    /** The writes that were in flight at the kill may be in one image only. */
    void recovered(Optional<String> secondary) throws DiskException {
        if (secondary.isPresent() && !secondary.get().equals(disk().name().toString())) {
            lose(
                    ImageName.parse(secondary.get()),
                    new DiskException(
                            Errno.EIO, secondary.get() + ": was left behind when the disk's daemon was killed"));
        }
    }

    private void lose(ImageName secondary, DiskException cause) throws DiskException {
        thread.run(disk -> disk.setFollower(Optional.of(Follower.lost(disk, secondary, cause))));
    }

    /** Without a wish the disk keeps its secondary image, unless that has failed or has become the disk. */
    void resume(ImageName leaf, Optional<Wish> asked, Optional<Description> served) throws DiskException {
        requireUpToDate(leaf, asked);
        boolean failedOver = wish.name().isPresent() && isIn(Follower.Phase.SWITCHED);
        if (asked.isEmpty() && (wish.name().isEmpty() || failedOver || isIn(Follower.Phase.FAILED))) {
            thread.resume(leaf);
            return;
        }
        // blktap's unpause has no -s, so naming the standby again keeps it one.
        Wish next = asked.filter(other -> other.standby() || !other.name().equals(wish.name()))
                .orElse(wish);
        if (next.name().isEmpty()) {
            record.ifPresent(kept -> kept.setSecondary(Optional.empty()));
            thread.resume(leaf);
            thread.run(disk -> disk.setFollower(Optional.empty()));
            forgetSecondary();
            return;
        }
        boolean failed = hasFailed();
        resumeWith(leaf, next.name().get(), next.standby(), served);
        failedEarlier = failed;
        wish = next;
        primary = Optional.of(leaf);
    }

    /** A volume, or a full file system, has no note. The disk's own file may have been given the old name. */
    private void requireUpToDate(ImageName leaf, Optional<Wish> asked) throws DiskException {
        Optional<String> identity = FileStatus.identityOf(Path.of(leaf.location()));
        if (disk().isReadOnly()
                || leaf.equals(disk().name())
                || (identity.isPresent()
                        && identity.equals(disk().identities().stream().findFirst()))) {
            return;
        }
        if (isIn(Follower.Phase.SWITCHED)
                && primary.equals(Optional.of(leaf))
                && (wish.name().isEmpty() || asked.flatMap(Wish::name).isEmpty())) {
            throw new DiskException(
                    Errno.EINVAL,
                    leaf + ": is out of date, since the disk has gone on with "
                            + requireFollower().target() + "; unpause without -a");
        }
        MoveNote.requireNoneBeside(leaf);
    }

    private void resumeWith(ImageName leaf, ImageName secondary, boolean standby, Optional<Description> served)
            throws DiskException {
        if (disk().isReadOnly()) {
            throw new DiskException(Errno.EROFS, leaf + ": a read-only disk has no writes for a secondary image");
        } else if (secondary.equals(leaf)
                || FileStatus.isSameFile(Path.of(secondary.location()), Path.of(leaf.location()))) {
            throw new DiskException(
                    Errno.EINVAL, secondary + ": is the disk's own image, so it cannot be the secondary");
        }
        TargetCheck.requireUnused(secondary, served);
        record.ifPresent(kept -> kept.setSecondary(Optional.of(secondary.toString())));
        MirrorTarget image;
        try {
            image = thread.openSecondary(secondary, leaf);
        } catch (DiskException e) {
            // The guest must not depend on the far end of a migration, whose owner watches the statistics.
            if (!secondary.type().equals("nbd") || e.errno() == Errno.EMEDIUMTYPE) {
                throw e;
            }
            thread.resume(leaf);
            lose(secondary, e);
            return;
        }
        Steps.await(thread.call(disk -> Secondary.resume(disk, leaf, image, standby)));
    }
}
