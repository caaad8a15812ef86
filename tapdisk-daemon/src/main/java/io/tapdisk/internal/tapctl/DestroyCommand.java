package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Fields;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.Minor;
import io.tapdisk.internal.control.Minors;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.frontend.KernelMinors;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "destroy",
        description =
                "Closes a disk, detaches it and frees its minor. A device in use is refused; NBD clients are disconnected.",
        footer = "  tap-ctl destroy -d /dev/loop0")
final class DestroyCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @CommandLine.Mixin
    private final ReplyTimeout timeout = new ReplyTimeout();

    @Option(
            names = "-f",
            description =
                    "Fail the requests that wait for a paused disk, and disconnect Xen guests. Remove a device that awaits recovery even in use, as a power cut would.")
    private boolean force;

    @Override
    void run() throws DiskException {
        AwaitingDisks awaiting = AwaitingDisks.find();
        for (RecoveryRecord record : awaiting.records()) {
            if (target.names(record)) {
                destroyAwaiting(record);
                return;
            }
        }
        Optional<RunningDisk> disk = target.find();
        if (disk.isPresent()) {
            destroy(disk.get());
            return;
        }
        awaiting.requireAllRead();
        if (!removeOrphan()) {
            throw target.notServed();
        }
    }

    private void destroy(RunningDisk disk) throws DiskException {
        if (!disk.daemon().isRunning() && Minors.taken().contains(disk.minor())) {
            throw new DiskException(
                    Errno.ENOENT,
                    disk.daemon() + " is not running; if minor " + disk.minor()
                            + " was its, release that with tap-ctl free");
        }
        boolean last = disk.daemon().list().size() == 1;
        if (disk.describe().isPresent()) {
            warn(disk.ask(MessageType.DESTROY, new Fields().with("force", force), timeout.limit())
                    .trailer());
        } else {
            disk.ask(MessageType.CLOSE, timeout.limit());
            disk.ask(MessageType.DETACH, timeout.limit());
            Minors.free(disk.minor());
        }
        if (last) {
            Spawner.awaitExit(disk.daemon());
        }
    }

    /** Recovering first brings the writes that the device had acknowledged into the image. */
    private void destroyAwaiting(RecoveryRecord record) throws DiskException {
        // Asking a dead daemon removes the sockets that it has left.
        RunningDisk.survey(List.of(ControlClient.of((int) record.pid())), _ -> {});
        if (force) {
            Minor minor = Minor.takeOver(record.minor());
            record.frontend().recovery().orElseThrow().giveUp(record.token());
            record.delete();
            minor.free();
            return;
        }
        ControlClient daemon = null;
        try {
            DeviceUsers.requireNone(record.device().orElseThrow());
            daemon = Spawner.spawn();
            new RunningDisk(daemon, record.minor()).ask(MessageType.RECOVER, timeout.limit());
        } catch (DiskException e) {
            if (daemon != null) {
                Spawner.dismiss(daemon);
            }
            throw new DiskException(
                    e.errno(), e.getMessage() + " (its daemon has died: see tap-ctl recover, and destroy -f)");
        }
        destroy(new RunningDisk(daemon, record.minor()));
    }

    private boolean removeOrphan() throws DiskException {
        Path node = LinuxStorage.blocking().locate(target.node()).orElse(target.node());
        Optional<KernelMinors> kernel = Minors.kernel();
        for (int minor : kernel.isPresent() ? kernel.get().allocated() : List.<Integer>of()) {
            if (FileStatus.isSameFile(kernel.orElseThrow().node(minor), node)) {
                Minors.free(minor);
                return true;
            }
        }
        for (Frontend frontend : Frontends.installed()) {
            if (frontend.removeOrphan(node)) {
                return true;
            }
        }
        return false;
    }
}
