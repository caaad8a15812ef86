package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.nio.file.Path;
import java.util.Optional;

/** What a user has asked of a new image. */
public record Recipe(Path target, long size, Optional<Recipe.Backing> backing, Settings settings) {
    /** The {@code name} is as it was typed, and counts from the new image's folder; the {@code path} is where that leads. */
    public record Backing(String name, Path path, Format format) {}

    DiskException refusal(String cause) {
        return new DiskException(Errno.EINVAL, target + ": " + cause);
    }
}
