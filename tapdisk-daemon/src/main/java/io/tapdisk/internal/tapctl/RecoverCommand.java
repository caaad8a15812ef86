package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Fields;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.image.DiskKey;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import picocli.CommandLine;

@CommandLine.Command(
        name = "recover",
        description =
                "Starts new daemons for the ublk devices and vhost-user sockets whose daemons were killed, and prints them. Their users notice only the wait.",
        footer = "  tap-ctl recover -d /dev/ublkb0")
final class RecoverCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @CommandLine.Option(names = "-E", description = "Read the key of the encrypted disks from standard input.")
    private boolean encrypted;

    @Override
    void run() throws DiskException {
        Optional<DiskKey> key = encrypted ? Optional.of(DiskKey.fromStandardInput()) : Optional.empty();
        Map<Long, List<RecoveryRecord>> byDaemon = new TreeMap<>();
        AwaitingDisks awaiting = AwaitingDisks.find();
        for (RecoveryRecord record : awaiting.records()) {
            if (target.admits(record)) {
                byDaemon.computeIfAbsent(record.pid(), _ -> new ArrayList<>()).add(record);
            }
        }
        if (byDaemon.isEmpty() && target.isGiven()) {
            awaiting.requireAllRead();
            throw new DiskException(
                    Errno.ENODEV,
                    target + ": awaits no recovery; only a ublk or vhost-user disk whose daemon was killed does");
        }
        List<DiskException> failures = new ArrayList<>(
                target.isGiven() ? List.of() : awaiting.unreadable().values());
        for (List<RecoveryRecord> together : byDaemon.values()) {
            recover(together, key, failures);
        }
        if (!failures.isEmpty()) {
            DiskException last = failures.removeLast();
            failures.forEach(failure -> warn(failure.getMessage()));
            throw last;
        }
    }

    /** Disks that shared a process share one again. */
    private void recover(List<RecoveryRecord> records, Optional<DiskKey> key, List<DiskException> failures)
            throws DiskException {
        ControlClient daemon = Spawner.spawn();
        for (RecoveryRecord record : records) {
            try {
                Fields fields = new Fields().withKey(key.filter(_ -> record.isEncrypted()));
                print(new RunningDisk(daemon, record.minor())
                        .ask(MessageType.RECOVER, fields, ControlClient.UNLIMITED)
                        .fields()
                        .text("address"));
            } catch (DiskException e) {
                failures.add(e);
            }
        }
        if (daemon.list().isEmpty()) {
            Spawner.dismiss(daemon);
        }
    }
}
