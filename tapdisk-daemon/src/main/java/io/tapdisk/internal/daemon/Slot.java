package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.CommitRequest;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.control.Listing;
import io.tapdisk.internal.control.Minor;
import io.tapdisk.internal.control.MirrorRequest;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.disk.Follower;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.Move;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.Owner;
import io.tapdisk.internal.frontend.RingFrontend;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.util.Log;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** A minor that is attached to this daemon, and the disk that may be open on it. Changes take turns; looking never waits. */
final class Slot implements Owner {
    private final Minor minor;
    private final Consumer<Slot> onRemove;
    private volatile @Nullable ServedDisk served;

    private volatile boolean pauseRequested;

    private boolean detached;
    private volatile boolean hasEndpoint;

    Slot(Minor minor, Consumer<Slot> onRemove) {
        this.minor = minor;
        this.onRemove = onRemove;
    }

    int number() {
        return minor.number();
    }

    Optional<ServedDisk> openDisk() {
        return Optional.ofNullable(served).filter(disk -> !disk.isClosed());
    }

    ServedDisk requireOpen() throws DiskException {
        return openDisk()
                .orElseThrow(() -> new DiskException(Errno.ENODEV, "minor " + number() + " has no image open"));
    }

    Listing listing() {
        ServedDisk disk = served;
        if (disk == null) {
            return new Listing(number(), Listing.RUNNING, "");
        }
        int state = switch (disk.disk().state()) {
            case RUNNING -> pauseRequested ? Listing.PAUSE_REQUESTED : Listing.RUNNING;
            case PAUSING -> Listing.PAUSE_REQUESTED;
            case PAUSED -> Listing.PAUSED;
            case CLOSING -> Listing.SHUTDOWN_REQUESTED;
            case CLOSED -> Listing.CLOSED;
        };
        return new Listing(
                number(), state, disk.isClosed() ? "" : disk.disk().name().toString());
    }

    /** A kernel's minor has that driver's device, unless the request names another front end. */
    Optional<Frontend> frontendFor(OpenRequest request) throws DiskException {
        if (request.frontend().isEmpty()) {
            return minor.isKernels() ? Frontends.withMinors() : Optional.empty();
        }
        Optional<Frontend> frontend =
                Frontends.forBlockDevice(request.frontend().get());
        if (frontend.flatMap(Frontend::minors).isPresent() && !minor.isKernels()) {
            throw new DiskException(
                    Errno.EINVAL,
                    "minor " + number() + " is not one of " + request.frontend().get() + "'s");
        }
        return frontend;
    }

    synchronized ServedDisk open(OpenRequest request, Optional<Frontend> frontend, Endpoint endpoint)
            throws DiskException {
        requireVacant();
        hasEndpoint = !endpoint.equals(Endpoint.NONE);
        return adopt(Opening.open(request, frontend, new Frontend.Options(number(), endpoint, 0, this)), "opened");
    }

    synchronized ServedDisk recover(Optional<DiskKey> key) throws DiskException {
        requireVacant();
        return adopt(
                Opening.recover(
                        RecoveryRecord.of(number()), key, new Frontend.Options(number(), Endpoint.NONE, 0, this)),
                "recovered");
    }

    private void requireVacant() throws DiskException {
        if (detached) {
            throw new DiskException(Errno.EINTR, "minor " + number() + " has just been detached");
        } else if (openDisk().isPresent()) {
            throw DiskException.of(
                    Errno.EALREADY,
                    "minor " + number() + " has " + requireOpen().disk().name() + " open");
        }
    }

    private ServedDisk adopt(ServedDisk disk, String how) {
        served = disk;
        watchFollower(disk);
        log(disk, how + " as " + disk.description().address());
        return disk;
    }

    private void log(ServedDisk disk, String event) {
        Log.info("minor " + number() + ": " + disk.disk().name() + ": " + event);
    }

    @Override
    public synchronized void pause() throws DiskException {
        // The disk's own thread may be stuck in the kernel, and not have heard yet.
        pauseRequested = true;
        try {
            requireOpen().pause();
        } finally {
            pauseRequested = false;
        }
        log(requireOpen(), "paused");
    }

    @Override
    public synchronized void resume(Optional<ImageName> image) throws DiskException {
        resume(image, requireOpen().tracking().lastPath(), Optional.empty());
    }

    synchronized void resume(OpenRequest request) throws DiskException {
        resume(
                request.image().isEmpty() ? Optional.empty() : Optional.of(ImageName.parse(request.image())),
                request.changeLog(),
                Mirrors.Wish.in(request));
    }

    private void resume(Optional<ImageName> image, Optional<String> changeLog, Optional<Mirrors.Wish> secondary)
            throws DiskException {
        requireOpen().resume(image, changeLog, secondary);
        watchFollower(requireOpen());
        log(requireOpen(), "resumed");
    }

    synchronized void snapshot(SnapshotRequest request) throws DiskException {
        requireOpen().snapshot(request);
        log(requireOpen(), "made as a snapshot");
    }

    synchronized void resize(long size) throws DiskException {
        requireOpen().resize(size);
        log(requireOpen(), "grown to " + size + " bytes");
    }

    /**
     * Xen's script gives a guest whichever disk has its image open, and destroys it afterwards. That must not be one that
     * the host is using. With the blktap2 driver, every disk has a device whether it is used or not.
     */
    GuestRings rings() throws DiskException {
        ServedDisk disk = requireOpen();
        if (minor.isOurs() || hasEndpoint || (disk.hasDevice() && !minor.isKernels())) {
            throw new DiskException(
                    Errno.EPERM,
                    disk.disk().name() + ": is served as " + disk.description().address()
                            + ", so a guest cannot have it too");
        }
        return disk.rings();
    }

    synchronized void connect(ConnectRequest request) throws DiskException {
        rings().connect(RingFrontend.installed(), request);
    }

    /** Returns false if the device has no ring here. */
    synchronized boolean disconnect(GuestDevice guest) throws DiskException {
        return openDisk().isPresent() && requireOpen().rings().disconnect(guest);
    }

    /** Waits for the merge without holding up other changes, which cancel it or are refused. */
    CommitRequest.Outcome commit(CommitRequest request) throws DiskException {
        Merge merge = Steps.await(startOrJoin(request).result());
        synchronized (this) {
            if (openDisk().isPresent()) {
                requireOpen().imageChanged();
                merge.trimOldLeaf();
                log(requireOpen(), "merged into " + merge.base());
            }
        }
        return CommitRequest.Outcome.of(merge);
    }

    private synchronized Merge startOrJoin(CommitRequest request) throws DiskException {
        return requireOpen().merges().startOrJoin(request);
    }

    /** Waits for the copy without holding up other changes, which end it or are refused. It outlives a client that was killed. */
    MirrorRequest.Outcome mirror(MirrorRequest request) throws DiskException {
        ServedDisk disk;
        Move move;
        ImageName source;
        boolean wasInStep;
        synchronized (this) {
            disk = requireOpen();
            source = disk.disk().name();
            wasInStep = disk.mirrors().isIn(Follower.Phase.IN_STEP);
            move = disk.mirrors().startOrJoin(request, disk.description());
        }
        Steps.await(move.inStep());
        if (request.pivots()) {
            pivot(disk, move, !wasInStep);
        }
        return new MirrorRequest.Outcome(
                source.toString(),
                move.target().toString(),
                move.status().copiedBytes(),
                request.pivots() && disk.disk().isVolatile());
    }

    private synchronized void pivot(ServedDisk disk, Move move, boolean needsNote) throws DiskException {
        // Another client may have been waiting for the same.
        if (move.phase() != Follower.Phase.SWITCHED) {
            requireOpen();
            Steps.await(disk.thread().call(_ -> move.pivot(needsNote)));
            switched(disk);
        }
    }

    private synchronized void switched(ServedDisk disk) {
        if (!disk.isClosed()) {
            disk.imageChanged();
            log(disk, "switched over");
        }
    }

    /** A fail-over comes with no request. */
    private void watchFollower(ServedDisk disk) {
        disk.disk().follower().filter(follower -> !follower.phase().isOver()).ifPresent(follower -> {
            var _ = follower.ended().thenRun(() -> {
                if (follower.phase() == Follower.Phase.SWITCHED) {
                    Thread.ofPlatform().daemon().start(() -> switched(disk));
                }
            });
        });
    }

    synchronized void cancelMirror() throws DiskException {
        requireOpen().mirrors().cancel();
    }

    Merge requireMerge() throws DiskException {
        return requireOpen()
                .thread()
                .runningMerge()
                .orElseThrow(() -> new DiskException(Errno.ENOENT, "minor " + number() + " has no merge running"));
    }

    synchronized void cancelCommit() throws DiskException {
        requireMerge();
        requireOpen().thread().cancelMerge();
    }

    /** Does nothing unless a disk is open. Returns a warning for the user, or nothing. */
    synchronized String close(boolean force) throws DiskException {
        Optional<ServedDisk> disk = openDisk();
        if (disk.isEmpty()) {
            return "";
        }
        disk.get().close(force);
        log(disk.get(), "closed");
        return disk.get().warning();
    }

    @Override
    public void remove() {

        onRemove.accept(this);
    }

    /** What becomes of the minor. */
    enum Ending {
        KEEP_ALLOCATED,
        FREE,
        /** Free it only if nobody else is going to. */
        TIDY_UP,
        LEAVE_AS_FOUND
    }

    synchronized void detach(Ending ending) throws DiskException {
        if (openDisk().isPresent()) {
            throw new DiskException(Errno.EBUSY, requireOpen().disk().name() + ": the disk is still open");
        } else if (detached) {
            return;
        }
        detached = true;
        if (served != null && served.hasLostItsMinor()) {
            minor.forget();
        } else if (ending == Ending.FREE || (ending == Ending.TIDY_UP && minor.isOurs())) {
            minor.free();
        } else if (ending == Ending.LEAVE_AS_FOUND) {
            minor.leaveAsFound();
        } else {
            minor.detach();
        }
    }

    synchronized boolean isDetached() {
        return detached;
    }
}
