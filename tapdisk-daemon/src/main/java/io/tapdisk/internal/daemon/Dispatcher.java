package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.CommitRequest;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.control.ControlServer;
import io.tapdisk.internal.control.Fields;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.control.LimitFields;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.MirrorRequest;
import io.tapdisk.internal.control.NbdOptions;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.Replies;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.JobStatus;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.sys.ThisProcess;
import java.util.List;

/** Answers control requests. */
final class Dispatcher implements ControlServer.Handler {
    private final Daemon daemon;
    private final Places changes = new Places(128, "control requests are waiting");
    private final Places waits = new Places(96, "clients are waiting for news of rings");

    Dispatcher(Daemon daemon) {
        this.daemon = daemon;
    }

    @Override
    public List<Message> handle(Message request) throws DiskException {
        MessageType type = request.requestType();
        int minor = request.minor();
        return switch (type) {
            case PID -> List.of(Replies.pid(ThisProcess.pid()));
            case LIST -> Replies.list(daemon.slots().stream().map(Slot::listing).toList());
            case STATS -> List.of(Replies.stats(minor, Json.write(stats(minor))));
            case DISK_INFO -> List.of(image(type, minor, slot(minor).requireOpen()));
            case DESCRIBE -> List.of(describe(type, minor, slot(minor).requireOpen()));
            case THROTTLE ->
                List.of(Replies.withFields(
                        LimitFields.describe(slot(minor).requireOpen().limit(request.fields())), type, minor));
            case RING_STATUS ->
                List.of(Replies.withFields(slot(minor).rings().status().encode(), type, minor));
            case RING_WAIT -> {
                GuestRings rings = slot(minor).rings();
                yield waits.during(minor, () -> {
                    rings.awaitNews(
                            ConnectRequest.guestIn(request), request.fields().number("size"));
                    return List.of(Replies.success(type, minor));
                });
            }
            case COMMIT_PROGRESS ->
                List.of(progress(type, minor, slot(minor).requireMerge().status()));
            case MIRROR_PROGRESS ->
                List.of(progress(
                        type,
                        minor,
                        slot(minor).requireOpen().mirrors().requireFollower().status()));
            case XENBLKIF_DISCONNECT -> {
                disconnect(ConnectRequest.guestIn(request));
                yield List.of(Replies.success(type, minor));
            }
            default -> List.of(changes.during(minor, () -> change(type, minor, request)));
        };
    }

    private Message change(MessageType type, int minor, Message request) throws DiskException {
        switch (type) {
            case ATTACH -> daemon.attach(minor);
            case OPEN, SERVE -> {
                return image(type, minor, open(minor, OpenRequest.decode(request), NbdOptions.decode(request)));
            }
            case RECOVER -> {
                return describe(
                        type, minor, daemon.recover(minor, request.fields().key()));
            }
            case PAUSE -> slot(minor).pause();
            case RESUME -> slot(minor).resume(OpenRequest.decode(request));
            case SNAPSHOT -> slot(minor).snapshot(SnapshotRequest.decode(request));
            case COMMIT -> {
                return Replies.withFields(
                        slot(minor).commit(CommitRequest.decode(request)).encode(), type, minor);
            }
            case COMMIT_CANCEL -> slot(minor).cancelCommit();
            case MIRROR -> {
                return Replies.withFields(
                        slot(minor).mirror(MirrorRequest.decode(request)).encode(), type, minor);
            }
            case MIRROR_CANCEL -> slot(minor).cancelMirror();
            case RESIZE -> slot(minor).resize(request.fields().number("size"));
            case XENBLKIF_CONNECT, RING_CONNECT -> slot(minor).connect(ConnectRequest.decode(request));
            case CLOSE, FORCE_CLOSE -> {
                return Replies.followedBy(daemon.close(slot(minor), type == MessageType.FORCE_CLOSE), type, minor);
            }
            case DETACH -> daemon.detach(slot(minor), Slot.Ending.KEEP_ALLOCATED);
            case DESTROY -> {
                return Replies.followedBy(
                        daemon.destroy(
                                slot(minor), Slot.Ending.FREE, request.fields().flag("force")),
                        type,
                        minor);
            }
            default -> throw new IllegalArgumentException(type + " changes nothing");
        }
        return Replies.success(type, minor);
    }

    /** Only the disk that has the ring is waited for. */
    private void disconnect(GuestDevice guest) throws DiskException {
        boolean found = false;
        for (Slot slot : daemon.slots()) {
            if (slot.openDisk().filter(disk -> disk.rings().has(guest)).isPresent()) {
                found |= changes.during(slot.number(), () -> slot.disconnect(guest));
            }
        }
        if (!found) {
            throw new DiskException(Errno.ENODEV, "tapdisk " + ThisProcess.pid() + " has no ring of " + guest);
        }
    }

    /** The two errors that are raised here have blktap's numbers. */
    private ServedDisk open(int minor, OpenRequest request, Endpoint endpoint) throws DiskException {
        Slot slot = daemon.find(minor).orElseThrow(() -> notAttached(Errno.EINVAL, minor));
        ImageName image = ImageName.parse(request.image());
        Drivers drivers = Drivers.installed();
        if (!drivers.has(image.type())) {
            throw new DiskException(Errno.ENOENT, drivers.unknown(image).getMessage());
        }
        return slot.open(request, slot.frontendFor(request), endpoint);
    }

    private Object stats(int minor) throws DiskException {
        if (minor != Message.ALL_MINORS) {
            return slot(minor).requireOpen().stats(minor);
        }
        return daemon.slots().stream()
                .flatMap(slot -> slot.openDisk().map(disk -> disk.stats(slot.number())).stream())
                .toList();
    }

    private static Message image(MessageType type, int minor, ServedDisk served) {
        return Replies.image(type, minor, served.disk().size(), served.disk().isReadOnly());
    }

    private static Message progress(MessageType type, int minor, JobStatus status) {
        return Replies.withFields(new Fields().with("done", status.done()).with("total", status.total()), type, minor);
    }

    private static Message describe(MessageType type, int minor, ServedDisk served) {
        return Replies.withFields(served.description().encode(), type, minor);
    }

    private Slot slot(int minor) throws DiskException {
        return daemon.find(minor).orElseThrow(() -> notAttached(Errno.ENODEV, minor));
    }

    private static DiskException notAttached(int errno, int minor) {
        return new DiskException(errno, "tapdisk " + ThisProcess.pid() + " has no minor " + minor);
    }

    @Override
    public void received() {
        daemon.jobBegun();
    }

    @Override
    public void replied() {
        daemon.jobEnded();
    }
}
