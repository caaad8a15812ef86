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

/** The names {@code IMAGE.snapN}. */
final class FrozenNames {
    private static final String SUFFIX = ".snap";

    private FrozenNames() {}

    /** Returns the one after the highest; or the highest, if an interrupted run has left that as a second name of the image. */
    static Path next(Path image) throws DiskException {
        String prefix = image.getFileName() + SUFFIX;
        long highest = NumberedFiles.in(Objects.requireNonNull(image.getParent()), prefix).stream()
                .max(Comparator.naturalOrder())
                .orElse(0);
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
