package io.tapdisk.driver;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.util.Optional;

/** The files and block devices that hold images. Every call may block. */
public interface Storage {
    /** Fills a new file. */
    @FunctionalInterface
    interface Content {
        void writeTo(ImageFile file) throws DiskException;
    }

    ImageFile open(Path path, Access access) throws DiskException;

    /**
     * Makes a file, durably. An existing one is replaced only on success, and never while it is in use. A block device is
     * written in place.
     */
    void create(Path path, Content content) throws DiskException;

    /** Returns the absolute path with links resolved, or nothing if there is no such file. */
    Optional<Path> locate(Path path);
}
