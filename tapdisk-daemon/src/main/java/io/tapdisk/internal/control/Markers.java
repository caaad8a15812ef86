package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.util.ControlFolder;
import io.tapdisk.internal.util.NumberedFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/**
 * The folder of marker files that reserve minors, as in blktap 4, while we hold its lock. A daemon keeps its disks'
 * markers locked with {@code flock}. blktap's markers are empty, and last until they are freed. One with content ends
 * with its lock, so that a killed daemon uses up no number, unless its disk awaits recovery.
 */
final class Markers implements AutoCloseable {
    private static final String PREFIX = "tapdisk-";
    private static final String TRANSIENT = "transient\n";

    private final Path folder;
    private final int lock;

    private Markers(Path folder) throws DiskException {
        this.folder = folder;
        lock = Descriptors.openLocked(folder, Descriptors.O_RDONLY);
    }

    static Path folder() throws DiskException {
        return ControlFolder.path().resolve("tapdisk");
    }

    static Path pathOf(int minor) throws DiskException {
        return pathIn(folder(), minor);
    }

    static Path pathIn(Path folder, int minor) {
        return folder.resolve(PREFIX + minor);
    }

    /** Waits for the lock, and removes the markers of killed daemons. */
    static Markers lock() throws DiskException {
        Markers markers = new Markers(ControlFolder.create(folder()));
        try {
            for (int minor : markers.numbers()) {
                if (markers.isTransient(minor) && !markers.isHeld(minor) && !RecoveryRecord.exists(minor)) {
                    markers.remove(minor);
                }
            }
            return markers;
        } catch (DiskException e) {
            markers.close();
            throw e;
        }
    }

    List<Integer> numbers() throws DiskException {
        return NumberedFiles.in(folder, PREFIX);
    }

    private Path path(int minor) {
        return pathIn(folder, minor);
    }

    boolean has(int minor) {
        return Files.exists(path(minor));
    }

    boolean isTransient(int minor) {
        return path(minor).toFile().length() > 0;
    }

    boolean isHeld(int minor) {
        int fd = Descriptors.tryOpen(path(minor), Descriptors.O_RDONLY);
        if (fd < 0) {
            return false;
        }
        boolean held = !Descriptors.tryLock(fd);
        Descriptors.close(fd);
        return held;
    }

    void create(int minor, boolean isTransient) throws DiskException {
        Descriptors.createPrivate(path(minor));
        try {
            Files.writeString(path(minor), isTransient ? TRANSIENT : "");
        } catch (IOException e) {
            remove(minor);
            throw DiskException.of(e, path(minor).toString());
        }
    }

    /** Returns a descriptor that holds the marker's lock. */
    int hold(int minor) throws DiskException {
        int fd = Descriptors.open(path(minor), Descriptors.O_RDWR);
        if (!Descriptors.tryLock(fd)) {
            Descriptors.close(fd);
            throw new DiskException(Errno.EBUSY, "minor " + minor + " is attached to another tapdisk");
        }
        return fd;
    }

    void remove(int minor) {
        path(minor).toFile().delete();
    }

    @Override
    public void close() {
        Descriptors.close(lock);
    }
}
