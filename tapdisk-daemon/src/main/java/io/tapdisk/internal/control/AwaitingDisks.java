package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.ThisProcess;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;

/**
 * The disks whose daemons were killed and whose devices are still there, and what they keep others from doing.
 *
 * @param unreadable by minor, why a record that another version has left cannot be used
 */
public record AwaitingDisks(List<RecoveryRecord> records, Map<Integer, DiskException> unreadable) {
    /** Reads the records that no daemon holds. Those whose device is gone too are removed on the way. */
    public static AwaitingDisks find() throws DiskException {
        AwaitingDisks found = new AwaitingDisks(new ArrayList<>(), new TreeMap<>());
        if (mayBeAny()) {
            try (Markers markers = Markers.lock()) {
                for (int minor : RecoveryRecord.minors()) {
                    if (!markers.isHeld(minor) && RecoveryRecord.exists(minor)) {
                        found.consider(RecoveryRecord.read(minor));
                    }
                }
            }
        }
        return found;
    }

    /** The offline commands work for an ordinary user who has no usable control folder. */
    private static boolean mayBeAny() throws DiskException {
        try {
            return !RecoveryRecord.minors().isEmpty();
        } catch (DiskException e) {
            if (ThisProcess.mayAdministerSystem()) {
                throw e;
            }
            return false;
        }
    }

    private void consider(RecoveryRecord record) throws DiskException {
        if (!record.hasKnownFormat()) {
            unreadable.put(record.minor(), record.unknownFormat());
        } else if (!record.frontend().recovery().orElseThrow().needsAdministrator()
                || ThisProcess.mayAdministerSystem()) {
            if (record.device().isPresent()) {
                records.add(record);
            } else {
                record.delete();
            }
        }
    }

    /** A record that cannot be read may be about any file or device. */
    public void requireAllRead() throws DiskException {
        if (!unreadable.isEmpty()) {
            throw unreadable.values().iterator().next();
        }
    }

    static void requireNoneFor(int minor) throws DiskException {
        AwaitingDisks found = find();
        DiskException refusal = found.unreadable.get(minor);
        if (refusal != null) {
            throw refusal;
        }
        for (RecoveryRecord record : found.records) {
            if (record.minor() == minor) {
                throw inUse("minor " + minor, record);
            }
        }
    }

    /** A chain's locks died with its daemon, but its device is still there, and relies on every file of it. */
    public static void requireWritable(Path image) throws DiskException {
        requireNot(image, RecoveryRecord::files);
    }

    /** A leaf that awaits recovery has writes to finish, and more to come. */
    public static void requireFitForParent(Path image) throws DiskException {
        requireNot(
                image,
                record -> record.files().stream()
                        .limit(record.isReadOnly() ? 0 : 1)
                        .toList());
    }

    private static void requireNot(Path image, Function<RecoveryRecord, List<String>> claimed) throws DiskException {
        AwaitingDisks found = find();
        found.requireAllRead();
        for (RecoveryRecord record : found.records) {
            if (FileStatus.identityOf(image)
                    .filter(claimed.apply(record)::contains)
                    .isPresent()) {
                throw inUse(image.toString(), record);
            }
        }
    }

    private static DiskException inUse(String what, RecoveryRecord record) throws DiskException {
        return new DiskException(
                Errno.EBUSY,
                what + ": in use by " + record.device().map(Path::toString).orElse("a device")
                        + ", whose daemon has died; run tap-ctl recover");
    }
}
