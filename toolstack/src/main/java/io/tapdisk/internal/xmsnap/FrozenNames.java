package io.tapdisk.internal.xmsnap;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.NumberedFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.Objects;
import java.util.regex.Pattern;

/** The names {@code IMAGE.snapN}. */
final class FrozenNames {
    private static final String SUFFIX = ".snap";

    private FrozenNames() {}

    /** Tells whether a tapdisk has a file as its leaf. */
    interface Leaves {
        boolean include(Path file) throws DiskException;
    }

    /**
     * A daemon that is killed during a snapshot can be recovered on the frozen name, with the image an empty child of that.
     * Another snapshot would then leave the image behind.
     */
    static void requireNotOnFrozenName(Path named, Leaves leaves) throws DiskException {
        Path stem = Path.of(named.toString().replaceFirst(Pattern.quote(SUFFIX) + "\\d+$", ""));
        boolean isFrozenName = !stem.equals(named) && Files.isRegularFile(stem);
        Path image = isFrozenName ? stem : named;
        Path frozen = isFrozenName ? named : named.resolveSibling(named.getFileName() + SUFFIX + highest(named));
        if (Files.exists(frozen) && !FileStatus.isSameFile(frozen, image) && leaves.include(frozen)) {
            throw new DiskException(
                    Errno.EBUSY,
                    ("%1$s: the disk runs on this snapshot, and not on %2$s. If its tapdisk was killed during xmsnap, shut the"
                                    + " guest down and start it from %2$s, before any resize or merge. If a merge moved it there, name %1$s in the"
                                    + " guest's configuration and move %2$s away")
                            .formatted(frozen, image));
        }
    }

    private static long highest(Path image) throws DiskException {
        return NumberedFiles.in(Objects.requireNonNull(image.getParent()), image.getFileName() + SUFFIX).stream()
                .max(Comparator.naturalOrder())
                .orElse(0);
    }

    /** Returns the one after the highest; or the highest, if an interrupted run has left that as a second name of the image. */
    static Path next(Path image) throws DiskException {
        String prefix = image.getFileName() + SUFFIX;
        long highest = highest(image);
        Path last = image.resolveSibling(prefix + highest);
        boolean interrupted = !Files.isSymbolicLink(last) && FileStatus.isSameFile(last, image);
        if (linksTo(image) > (interrupted ? 2 : 1)) {
            throw new DiskException(
                    Errno.EINVAL,
                    image + ": has other hard links, which would go on naming the snapshot; remove them first");
        }
        return interrupted ? last : image.resolveSibling(prefix + (highest + 1));
    }

    private static int linksTo(Path file) throws DiskException {
        try {
            return (Integer) Files.getAttribute(file, "unix:nlink");
        } catch (IOException e) {
            throw DiskException.of(e, file.toString());
        }
    }
}
