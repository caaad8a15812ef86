package io.tapdisk.internal.image;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.FileStorage;
import java.util.Optional;

/** A driver that can make an empty image. Its methods block. */
public interface ImageMaker {
    String DRAFT_SUFFIX = ".tapdisk-partial";

    /** Returns false only if nothing is there. If that cannot be told, it fails. */
    boolean exists(String location, Storage storage) throws DiskException;

    /** Durably makes an image of exactly this size, with no parent, which reads as zeros. */
    void create(String location, long size, Storage storage) throws DiskException;

    /**
     * Returns where to make an image that is not to be found under {@code location} until it has been filled, if the driver can
     * {@link #rename} and {@link #remove}. {@link #create} then replaces a draft that is not in use.
     */
    default Optional<String> draftOf(String location) {
        return Optional.empty();
    }

    /** Durably renames a draft, which is open. It fails if the new name is taken. */
    default void rename(String draft, String location, FileStorage storage) throws DiskException {
        throw DiskException.of(Errno.EOPNOTSUPP, draft + ": cannot rename");
    }

    /** Removes a draft, which is closed. */
    default void remove(String draft, FileStorage storage) throws DiskException {
        throw DiskException.of(Errno.EOPNOTSUPP, draft + ": cannot remove");
    }
}
