package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;

/**
 * Where a setting was written, for its errors.
 *
 * @param line counted from 1, or 0 where there are no lines
 * @param key empty where there is none
 */
public record Place(String file, int line, String key) {
    public static final Place COMMAND_LINE = new Place("command line", 0, "");

    /** For what a program has put together. */
    public static final Place NOWHERE = new Place("", 0, "");

    public Place withKey(String other) {
        return new Place(file, line, other);
    }

    public String describe(String problem) {
        return (file.isEmpty() ? "" : file + (line > 0 ? ":" + line : "") + ": ")
                + (key.isEmpty() ? "" : key + ": ")
                + problem;
    }

    public DiskException error(String problem) {
        return new DiskException(Errno.EINVAL, describe(problem));
    }
}
