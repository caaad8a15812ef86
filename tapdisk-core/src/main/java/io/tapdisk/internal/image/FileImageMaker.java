package io.tapdisk.internal.image;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.FileStorage;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/** A maker whose images are files. */
public interface FileImageMaker extends ImageMaker {
    /** Returns the content of a new file for {@link #create}. */
    Storage.Content emptyImage(long size);

    @Override
    default boolean exists(String location, Storage storage) {
        return storage.locate(Path.of(location)).isPresent();
    }

    @Override
    default void create(String location, long size, Storage storage) throws DiskException {
        FileStorage.requireNoLink(Path.of(location));
        storage.create(Path.of(location), emptyImage(size));
    }

    @Override
    default Optional<String> draftOf(String location) {
        return Optional.of(location + DRAFT_SUFFIX);
    }

    @Override
    default void rename(String draft, String location, FileStorage storage) throws DiskException {
        if (exists(location, storage) || Files.isSymbolicLink(Path.of(location))) {
            throw DiskException.of(Errno.EEXIST, location);
        }
        storage.moveOver(Path.of(draft), Path.of(location));
    }

    @Override
    default void remove(String draft, FileStorage storage) {
        storage.remove(Path.of(draft));
    }
}
