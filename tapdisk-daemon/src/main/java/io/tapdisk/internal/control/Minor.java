package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.util.ControlFolder;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.OptionalInt;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * A disk's number, reserved as in blktap 4: by a marker file, which its daemon keeps locked with {@code flock}. blktap's
 * markers are empty and last until they are freed. Ours have content, which says that they end with their lock, so a
 * killed daemon uses up no number.
 */
public final class Minor {
    private static final String PREFIX = "tapdisk-";
    private static final int LIMIT = 16384;
    private static final String TRANSIENT = "transient\n";

    private final int number;
    private final Path marker;
    private final int lock;

    private Minor(int number, Path marker, int lock) {
        this.number = number;
        this.marker = marker;
        this.lock = lock;
    }

    private static Path folder() throws DiskException {
        return ControlFolder.path().resolve("tapdisk");
    }

    /** Reserves the lowest free number. */
    public static Minor reserve() throws DiskException {
        Path folder = ControlFolder.create(folder());
        int folderLock = Descriptors.openLocked(folder, Descriptors.O_RDONLY);
        try {
            Set<Integer> taken = new HashSet<>(sweep(folder));
            int number = IntStream.range(0, LIMIT)
                    .filter(candidate -> !taken.contains(candidate))
                    .findFirst()
                    .orElseThrow(
                            () -> new DiskException(Errno.ENOSPC, folder + ": all " + LIMIT + " minors are in use"));
            return claim(number, folder.resolve(PREFIX + number));
        } finally {
            Descriptors.close(folderLock);
        }
    }

    private static Minor claim(int number, Path marker) throws DiskException {
        Minor minor =
                new Minor(number, marker, Descriptors.openLocked(marker, Descriptors.O_RDWR | Descriptors.O_CREAT));
        try {
            Files.writeString(marker, TRANSIENT);
            return minor;
        } catch (IOException e) {
            minor.release();
            throw DiskException.of(e, marker.toString());
        }
    }

    /** Returns the numbers in use. */
    public static List<Integer> reserved() throws DiskException {
        return sweepAndFree(OptionalInt.empty());
    }

    /** Frees a number, unless a daemon holds it. */
    public static void free(int number) throws DiskException {
        sweepAndFree(OptionalInt.of(number));
    }

    private static List<Integer> sweepAndFree(OptionalInt number) throws DiskException {
        Path folder = folder();
        if (Files.notExists(folder)) {
            return List.of();
        }
        int folderLock = Descriptors.openLocked(folder, Descriptors.O_RDONLY);
        try {
            number.ifPresent(freed -> removeIfUnlocked(folder.resolve(PREFIX + freed)));
            return sweep(folder);
        } finally {
            Descriptors.close(folderLock);
        }
    }

    /** Removes the markers of killed daemons, and returns the numbers that remain. The folder must be locked. */
    private static List<Integer> sweep(Path folder) throws DiskException {
        for (int number : NumberedFiles.in(folder, PREFIX)) {
            Path marker = folder.resolve(PREFIX + number);
            if (marker.toFile().length() > 0) {
                removeIfUnlocked(marker);
            }
        }
        return NumberedFiles.in(folder, PREFIX);
    }

    private static void removeIfUnlocked(Path marker) {
        int fd = Descriptors.tryOpen(marker, Descriptors.O_RDONLY);
        if (fd >= 0) {
            if (Descriptors.tryLock(fd)) {
                marker.toFile().delete();
            }
            Descriptors.close(fd);
        }
    }

    public int number() {
        return number;
    }

    public void release() {
        marker.toFile().delete();
        Descriptors.close(lock);
    }
}
