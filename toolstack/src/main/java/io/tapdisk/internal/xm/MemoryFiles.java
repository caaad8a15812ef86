package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** The files that a domain's memory is written to. */
final class MemoryFiles {
    private MemoryFiles() {}

    /** Follows links, and refuses a folder. */
    static Path resolved(Path named) throws DiskException {
        if (Files.isDirectory(named)) {
            throw DiskException.of(Errno.EISDIR, named.toString());
        }
        try {
            return Files.exists(named) ? named.toRealPath() : named;
        } catch (IOException e) {
            throw DiskException.of(e, named.toString());
        }
    }

    /** Such as a pipe or a device, which cannot be replaced. */
    static boolean isStream(Path file) {
        return Files.exists(file) && !Files.isRegularFile(file);
    }

    /** For a domain that stays. xl would truncate an earlier file first, let everyone read the new one, and not sync it. */
    static void write(Xl xl, String command, int id, Path named) throws DiskException {
        Path file = resolved(named);
        if (isStream(file)) {
            xl.run(command, id, file);
            return;
        }
        Path draft = Durably.draftOf(file);
        try {
            xl.run(command, id, draft);
        } catch (DiskException e) {
            draft.toFile().delete();
            throw e;
        }
        try {
            Durably.replace(file, draft);
        } catch (IOException e) {
            throw DiskException.of(e, file + ": cannot finish it from " + draft);
        }
    }
}
