package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.Fields;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.control.LimitFields;
import io.tapdisk.internal.control.NbdOptions;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Limits;
import io.tapdisk.internal.disk.Throttle;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.sys.FileStatus;
import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/** An open disk with its NBD sockets, and perhaps a block device. Its {@link Slot} has changes take turns. */
final class ServedDisk {

    private final DiskThread thread;
    private final Optional<RecoveryRecord> record;
    private final GuestRings rings;
    private final Mirrors mirrors;
    private final Merges merges;
    private final ChangeTracking tracking;
    private Optional<Attachment> nbd = Optional.empty();
    private Optional<Attachment> device = Optional.empty();
    private String frontendName = NbdOptions.FRONTEND;
    private volatile boolean closed;

    ServedDisk(DiskThread thread, Optional<RecoveryRecord> record) {
        this.thread = thread;
        this.record = record;
        rings = new GuestRings(thread);
        mirrors = new Mirrors(thread, record);
        merges = new Merges(thread);
        tracking = new ChangeTracking(thread, record);
    }

    interface DeviceMaker {
        Attachment make(Frontend frontend) throws DiskException;
    }

    /** The device comes last, because only its failure leaves nothing that someone could be using. */
    ServedDisk serve(Optional<String> log, Optional<Frontend> frontend, Frontend.Options options, DeviceMaker maker)
            throws DiskException {
        try {
            if (log.isPresent()) {
                tracking.start(log);
            }
            // The socket that was asked for is the main front end's.
            Endpoint endpoint = frontend.isEmpty() ? options.endpoint() : Endpoint.NONE;
            nbd = Optional.of(Frontends.named(NbdOptions.FRONTEND)
                    .attach(thread, new Frontend.Options(options.minor(), endpoint, options.token(), options.owner())));
            if (frontend.isPresent()) {
                device = Optional.of(maker.make(frontend.get()));
                frontendName = frontend.get().name();
            }
            return this;
        } catch (DiskException e) {
            try {
                closeImages();
            } catch (DiskException whileClosing) {
                e.addSuppressed(whileClosing);
            }
            throw e;
        }
    }

    DiskThread thread() {
        return thread;
    }

    Disk disk() {
        return thread.disk();
    }

    GuestRings rings() {
        return rings;
    }

    Mirrors mirrors() {
        return mirrors;
    }

    Merges merges() {
        return merges;
    }

    ChangeTracking tracking() {
        return tracking;
    }

    boolean hasDevice() {
        return device.isPresent();
    }

    boolean isClosed() {
        return closed;
    }

    boolean hasLostItsMinor() {
        return device.filter(Attachment::hasLostItsMinor).isPresent();
    }

    Description description() {
        Attachment main = device.or(() -> nbd).orElseThrow();
        return new Description(
                disk().name().toString(),
                main.address(),
                main.node().toString(),
                nbd.orElseThrow().address(),
                frontendName,
                disk().loop().engine().name(),
                disk().leafIdentity().orElse(""),
                disk().identities());
    }

    Json.Members stats(int minor) {
        return StatsReport.of(minor, disk(), tracking.openPath(), rings.stats(), mirrors.hasFailed());
    }

    void pause() throws DiskException {
        thread.pause();
        tracking.close();
    }

    void resume(Optional<ImageName> image, Optional<String> log, Optional<Mirrors.Wish> secondary)
            throws DiskException {
        if (disk().state() != Disk.State.PAUSED) {
            throw new DiskException(Errno.EINVAL, disk().name() + ": cannot resume a disk that is not paused");
        }
        ImageName next = image.orElse(disk().name());
        if (!disk().isReadOnly()) {
            AwaitingDisks.requireWritable(Path.of(next.location()));
        }
        tracking.close();
        tracking.start(log);
        try {
            mirrors.resume(next, secondary, Optional.of(description()));
        } catch (DiskException e) {
            // A paused disk leaves its log to other programs.
            try {
                tracking.close();
            } catch (DiskException whileClosing) {
                e.addSuppressed(whileClosing);
            }
            throw e;
        }
        imageChanged();
    }

    void snapshot(SnapshotRequest request) throws DiskException {
        if (request.frozen().isPresent()) {
            thread.snapshotInPlace(
                    Path.of(request.child()), Path.of(request.frozen().get()));
            imageChanged();
            return;
        }
        Path leaf = Path.of(disk().name().location());
        if (request.parent().isPresent()
                && (disk().state() != Disk.State.RUNNING
                        || !FileStatus.isSameFile(leaf, Path.of(request.parent().get())))) {
            throw new DiskException(
                    Errno.EAGAIN, request.parent().get() + ": its disk has just been paused or moved on; try again");
        }
        // Only vhd-util, which names the parent, has a habit of replacing files to keep up.
        if (request.parent().isEmpty()
                && Files.isRegularFile(Path.of(request.child()))
                && new File(request.child()).length() > 0) {
            throw DiskException.of(Errno.EEXIST, request.child());
        }
        AwaitingDisks.requireFitForParent(leaf);
        AwaitingDisks.requireWritable(Path.of(request.child()));
        thread.snapshot(Path.of(request.child()), request.capacity());
        imageChanged();
    }

    /** Grows the disk, and then its block device. A device that could not follow is found out first. */
    void resize(long size) throws DiskException {
        if (size % Image.SECTOR_BYTES != 0) {
            throw new DiskException(Errno.EINVAL, "a size of " + size + " bytes is not whole sectors");
        }
        if (device.isPresent()) {
            device.get().requireGrowable();
        }
        try {
            thread.grow(size, () -> tracking.growTo(size));
        } finally {
            rings.changed();
        }
        if (device.isPresent()) {
            device.get().grown(disk().size());
        }
    }

    /** Applies the changes, if any, and returns the limits. It waits neither for other changes nor for the disk. */
    Limits limit(Fields changes) throws DiskException {
        Throttle throttle = disk().throttle();
        synchronized (throttle) {
            Limits next = LimitFields.amend(throttle.limits(), changes);
            if (!next.equals(throttle.limits())) {
                if (record.isPresent()) {
                    record.get().recordLimits(next);
                }
                throttle.limit(next);
            }
            return next;
        }
    }

    void imageChanged() {
        device.ifPresent(attached -> attached.imageChanged(disk().name()));
    }

    /** While the device is in use this fails and changes nothing. After any later failure the disk is closed. */
    void close(boolean force) throws DiskException {
        try {
            if (!force) {
                rings.requireUnused();
            }
            if (device.isPresent()) {
                detach(device.get(), force);
            }
        } catch (DiskException e) {
            throw DiskException.of(e, disk().name().location());
        }
        try {
            closeImages();
        } finally {
            closed = true;
            record.ifPresent(RecoveryRecord::delete);
        }
    }

    private void detach(Attachment attached, boolean force) throws DiskException {
        if (disk().state() != Disk.State.PAUSED) {
            attached.detach();
            return;
        }
        if (!force && disk().activity().outstanding().get() > 0) {
            throw new DiskException(
                    Errno.EBUSY,
                    attached.node()
                            + ": requests are waiting for the paused disk; unpause it first, or fail them with -f");
        }
        DeviceUsers.requireNone(attached.node());
        thread.run(disk -> disk.failWhilePaused(true));
        try {
            attached.detach();
        } finally {
            thread.run(disk -> disk.failWhilePaused(false));
        }
    }

    private void closeImages() throws DiskException {
        rings.disconnectAll();
        if (nbd.isPresent()) {
            nbd.get().detach();
        }
        try {
            thread.close();
        } finally {
            tracking.close();
        }
    }

    /** The page cache drops a failed write without telling a program that never syncs, so this may be the only notice. */
    String warning() {
        int errno = disk().lastWriteError();
        return errno == 0
                ? mirrors.warning()
                : disk().name().location() + ": warning: some writes failed while the disk ran: "
                        + Errno.describe(errno);
    }
}
