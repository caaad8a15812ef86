package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.internal.changelog.ChangeLog;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.util.Optional;

/** A served disk's changed-block log, which is closed during a pause. Its {@link Slot} has changes take turns. */
final class ChangeTracking {
    private final DiskThread thread;
    private final Optional<RecoveryRecord> record;
    private volatile Optional<ChangeLog> log = Optional.empty();
    private volatile Optional<String> lastPath;

    ChangeTracking(DiskThread thread, Optional<RecoveryRecord> record) {
        this.thread = thread;
        this.record = record;
        lastPath = record.flatMap(RecoveryRecord::changeLog);
    }

    Optional<Path> openPath() {
        return log.map(ChangeLog::path);
    }

    /** Returns the log that the disk has, or had before its pause. */
    Optional<String> lastPath() {
        return lastPath;
    }

    /** Has each change from now on marked in that log, or in none. */
    void start(Optional<String> path) throws DiskException {
        Disk disk = thread.disk();
        log = path.isEmpty()
                ? Optional.empty()
                : Optional.of(ChangeLog.open(Path.of(path.get()), disk.size(), disk.isReadOnly()));
        if (log.filter(open -> !open.isComplete()).isPresent()) {
            Log.info(path.orElseThrow() + ": not flagged as consistent, so NBD clients are not offered it");
        }
        lastPath = path;
        record.ifPresent(kept -> kept.setChangeLog(path));
        thread.run(_ -> disk.trackChanges(log.orElse(null)));
    }

    void growTo(long size) throws DiskException {
        if (log.isPresent()) {
            log.get().growTo(size);
        }
    }

    /** No change may start before another log, or none, has been set. */
    void close() throws DiskException {
        Optional<ChangeLog> open = log;
        log = Optional.empty();
        if (open.isPresent()) {
            open.get().close();
        }
    }
}
