package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.util.Progress;
import java.util.List;
import java.util.Optional;

/** A kind of image file. Its content is read and written by the driver; this does the rest. All methods block. */
public interface Format {
    /** Returns QEMU's name, which is what scripts expect to read. */
    String name();

    /** Returns the driver's name. */
    String type();

    /** Returns the endings of the file names that announce this format. */
    List<String> extensions();

    /** Opens no other file. */
    Facts describe(ImageFile file) throws DiskException;

    /** Finds the parent as the driver does. A missing one is an error. */
    default Optional<ImageName> parentOf(ImageFile file, Storage storage) throws DiskException {
        return Optional.empty();
    }

    /** Returns what {@code -o} takes, each as {@code name=values}. */
    List<String> options();

    /** Makes every refusal that needs no target. */
    Blank plan(Recipe recipe, Storage storage) throws DiskException;

    /** Returns nothing if the format has no structure to check. */
    default Optional<Verdict> check(ImageFile file, Storage storage, Verdict.Mending mending, Progress progress)
            throws DiskException {
        return Optional.empty();
    }

    default void shrink(ImageFile file, long size) throws DiskException {
        throw new DiskException(Errno.EOPNOTSUPP, file.path() + ": a " + type() + " image cannot shrink");
    }
}
