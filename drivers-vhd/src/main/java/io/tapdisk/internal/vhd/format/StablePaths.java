package io.tapdisk.internal.vhd.format;

import io.tapdisk.driver.Storage;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;

/** Canonical paths that still lead to the same volume after a reboot, which {@code /dev/dm-3} does not. */
public final class StablePaths {
    private StablePaths() {}

    /** Resolves links as blktap does, since relative locators count from the result. Returns nothing if it is absent. */
    public static Optional<Path> of(Path path, Storage storage) {
        Path typed = path.toAbsolutePath().normalize();
        return storage.locate(path)
                .map(real -> stableName(typed)
                        .filter(name -> storage.locate(name).equals(Optional.of(real)))
                        .orElse(real));
    }

    /** As {@link #of}, for a file that may not exist yet. */
    static Path ofNew(Path path, Storage storage) {
        Path absolute = path.toAbsolutePath();
        return of(path, storage)
                .or(() -> storage.locate(folderOf(absolute)).map(folder -> folder.resolve(absolute.getFileName())))
                .orElse(absolute);
    }

    static Path folderOf(Path absolute) {
        return Objects.requireNonNullElse(absolute.getParent(), absolute);
    }

    private static Optional<Path> stableName(Path typed) {
        if (typed.startsWith("/dev/mapper") || typed.startsWith("/dev/drbd/by-res")) {
            return Optional.of(typed);
        }
        if (typed.startsWith("/dev") && typed.getNameCount() == 3) {
            String group = typed.getName(1).toString().replace("-", "--");
            String volume = typed.getName(2).toString().replace("-", "--");
            return Optional.of(Path.of("/dev/mapper", group + "-" + volume));
        }
        return Optional.empty();
    }
}
