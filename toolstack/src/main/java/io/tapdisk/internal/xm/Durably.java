package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Objects;

/** Changes to files that are on the storage once they return. */
final class Durably {
    private Durably() {}

    /** Returns a new, private file that {@link #replace} can put in the place of {@code file}. */
    static Path draftOf(Path file) throws DiskException {
        try {
            return Files.createTempFile(file.getParent(), ".xm-", ".part");
        } catch (IOException e) {
            throw DiskException.of(e, "Unable to create file " + file);
        }
    }

    static void replace(Path file, Path draft) throws IOException {
        sync(draft);
        Files.move(draft, file, StandardCopyOption.ATOMIC_MOVE);
        syncFolderOf(file);
    }

    static void delete(Path file) throws DiskException {
        try {
            Files.deleteIfExists(file);
            syncFolderOf(file);
        } catch (IOException e) {
            throw DiskException.of(e, file.toString());
        }
    }

    static void createFolder(Path folder) throws DiskException {
        try {
            createWithParents(folder);
        } catch (IOException e) {
            throw DiskException.of(e, folder.toString());
        }
    }

    private static void createWithParents(Path folder) throws IOException {
        if (!Files.isDirectory(folder)) {
            createWithParents(Objects.requireNonNull(folder.getParent()));
            Files.createDirectories(folder);
            syncFolderOf(folder);
        }
    }

    static void syncFolderOf(Path file) throws IOException {
        sync(Objects.requireNonNull(file.getParent()));
    }

    static void sync(Path path) throws IOException {
        try (FileChannel channel = FileChannel.open(path)) {
            channel.force(true);
        }
    }
}
