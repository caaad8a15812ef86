package io.tapdisk.internal.ram;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The options of {@code ram:size=1G,name=scratch}. Disks that give one name share their content. */
record BlankDisk(long size, Optional<String> name) {
    private static final Pattern SIZE =
            Pattern.compile("size=(\\d{1,18})(?:([KMGT])(?:i?B)?)?", Pattern.CASE_INSENSITIVE);
    private static final Pattern NAME = Pattern.compile("name=([\\w.-]{1,64})");
    private static final String UNITS = "KMGT";

    static boolean isDescribedBy(String location) {
        return location.startsWith("size=") || location.startsWith("name=");
    }

    static BlankDisk parse(String location) throws DiskException {
        long size = 0;
        Optional<String> name = Optional.empty();
        for (String option : location.split(",", -1)) {
            Matcher sizeOption = SIZE.matcher(option);
            Matcher nameOption = NAME.matcher(option);
            if (sizeOption.matches()) {
                size = bytes(Long.parseLong(sizeOption.group(1)), sizeOption.group(2));
            } else if (nameOption.matches()) {
                name = Optional.of(nameOption.group(1));
            } else {
                throw invalid(location, "'" + option + "' is neither size=NUMBER[K|M|G|T] nor name=WORD");
            }
        }
        if (size <= 0 || size % Image.SECTOR_BYTES != 0) {
            throw invalid(location, "the size must be a positive multiple of 512 bytes, such as size=1G");
        }
        return new BlankDisk(size, name);
    }

    /** A size too large to count becomes one that is merely too large for memory. */
    private static long bytes(long number, @Nullable String unit) {
        int shift = unit == null ? 0 : 10 * (1 + UNITS.indexOf(unit.toUpperCase(Locale.ROOT)));
        return Math.min(number, Long.MAX_VALUE >> shift) << shift;
    }

    private static DiskException invalid(String location, String cause) {
        return new DiskException(Errno.EINVAL, "ram:" + location + ": " + cause);
    }
}
