package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import java.util.Optional;

/**
 * Lets the disks that share a file share what a driver has parsed of it. Such a value must never change, and its user must
 * do no I/O through it: the file in it is another disk's, and may be closed.
 */
public final class Parsed {
    public interface Parser<T> {
        T parse() throws DiskException;
    }

    private Parsed() {}

    /** Returns what a disk that still has the file locked has found. The file may be open only for inspection. */
    public static <T> Optional<T> known(ImageFile file, Class<T> type) {
        return file instanceof AlignedFile open
                ? open.parsed().map(values -> values.get(type)).map(type::cast)
                : Optional.empty();
    }

    /** Parses unless the value is known. Two disks may both do so, since neither may wait for the other's storage. */
    public static <T> T once(ImageFile file, Class<T> type, Parser<T> parser) throws DiskException {
        Optional<T> known = known(file, type);
        if (known.isPresent()) {
            return known.get();
        }
        T value = parser.parse();
        return file instanceof AlignedFile open && open.isShared()
                ? type.cast(open.parsed().orElseThrow().computeIfAbsent(type, _ -> value))
                : value;
    }
}
