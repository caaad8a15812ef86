package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.disk.Conditions;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Environment;
import io.tapdisk.internal.disk.Keeper;
import io.tapdisk.internal.disk.MoveNote;
import io.tapdisk.internal.file.SharedParents;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** The two ways in which a disk comes to be served: anew, or after its daemon was killed. */
final class Opening {
    /** A killed daemon's files stay locked until the kernel has finished its last writes. */
    private static final Duration DEAD_LOCK_PATIENCE = Duration.ofSeconds(10);

    private Opening() {}

    /** On failure nothing is left behind. */
    static ServedDisk open(OpenRequest request, Optional<Frontend> frontend, Frontend.Options options)
            throws DiskException {
        Conditions conditions = request.conditions();
        Drivers drivers = driversWith(request.key());
        ImageName image = drivers.absolute(ImageName.parse(request.image()));
        Optional<Mirrors.Wish> secondary = Mirrors.Wish.in(request);
        if (!request.isReadOnly()) {
            AwaitingDisks.requireWritable(Path.of(image.location()));
            MoveNote.requireNoneBeside(image);
        }
        Optional<RecoveryRecord> record = frontend.flatMap(Frontend::recovery).isPresent()
                ? Optional.of(
                        RecoveryRecord.begin(options.minor(), frontend.orElseThrow(), request.isReadOnly(), conditions))
                : Optional.empty();
        record.ifPresent(begun -> begun.setChangeLog(request.changeLog()));
        record.ifPresent(begun -> begun.setKey(request.key()));
        try {
            ServedDisk served = new ServedDisk(
                    DiskThread.open(
                            drivers,
                            record.map(Keeper.class::cast),
                            conditions,
                            environment -> Disk.open(image, request.isReadOnly(), environment)),
                    record);
            if (served.disk().isVolatile()) {
                record.ifPresent(RecoveryRecord::delete);
            }
            if (secondary.isPresent()) {
                served.mirrors().begin(secondary.get());
            }
            if (request.isReadOnly()
                    && Files.exists(MoveNote.beside(served.disk().name()))) {
                Log.warn(served.disk().name() + ": may be out of date, since its disk was moved; see "
                        + MoveNote.beside(served.disk().name()));
            }
            Frontend.Options marked = options.withToken(
                    record.isEmpty() || served.disk().isVolatile()
                            ? 0
                            : record.get().token());
            return served.serve(
                    request.changeLog(), frontend, options, chosen -> chosen.attach(served.thread(), marked));
        } catch (DiskException e) {
            record.ifPresent(RecoveryRecord::delete);
            throw e;
        }
    }

    private static Drivers driversWith(Optional<DiskKey> key) throws DiskException {
        Drivers drivers = Drivers.installed().sharing(SharedParents.ofProcess());
        return key.map(drivers::withKey).orElse(drivers);
    }

    /** On failure the device goes on waiting. */
    static ServedDisk recover(RecoveryRecord record, Optional<DiskKey> key, Frontend.Options options)
            throws DiskException {
        record.requireKey(key);
        ServedDisk served = new ServedDisk(
                DiskThread.open(
                        driversWith(key),
                        Optional.of(record),
                        record.conditions(),
                        environment -> reopen(record, environment)),
                Optional.of(record));

        served.mirrors().recovered(record.secondary());
        return served.serve(
                record.isPaused() ? Optional.empty() : record.changeLog(),
                Optional.of(record.frontend()),
                options,
                frontend -> {
                    if (served.disk().isVolatile()) {
                        throw new DiskException(
                                Errno.ENODEV,
                                record.image() + ": cannot recover, because the content died with its daemon");
                    }
                    return frontend.recovery()
                            .orElseThrow()
                            .takeOver(served.thread(), options.withToken(record.token()));
                });
    }

    private static Disk reopen(RecoveryRecord record, Environment environment) throws DiskException {
        ImageName image = record.image();
        Disk disk = Disk.paused(image, record.size(), record.isReadOnly(), environment);
        disk.throttle().limit(record.limits());
        if (record.isPaused()) {
            record.record(image, record.size(), true, List.of());
            return disk;
        }
        record.requireSoundLeaf();
        List<DiskException> failures = new ArrayList<>();
        Patience.whileBusy(DEAD_LOCK_PATIENCE, () -> {
            try {
                disk.takeOver();
                return 0;
            } catch (DiskException e) {
                failures.add(e);
                return -e.errno();
            }
        });
        if (disk.state() != Disk.State.RUNNING) {
            throw failures.getLast();
        }
        MoveNote.eraseAfterRecovery(disk);
        return disk;
    }
}
