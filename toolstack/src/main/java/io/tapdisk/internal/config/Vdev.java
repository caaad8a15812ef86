package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The name under which a guest sees a disk. */
public final class Vdev {
    private static final Pattern LETTERED = Pattern.compile("(xvd|hd|sd)([a-z]{1,5})([1-9][0-9]{0,2})?");
    private static final Pattern NUMBERED = Pattern.compile("d([0-9]{1,7})p([0-9]{1,3})");

    private Vdev() {}

    /** Drops the prefixes that xm allowed and xl does not. */
    public static String bare(String name) {
        return name.replaceFirst("^(ioemu:)?(/dev/)?", "");
    }

    /** Returns the device's number in xenstore. */
    public static long number(Place place, String name) throws DiskException {
        Matcher lettered = LETTERED.matcher(name);
        Matcher numbered = NUMBERED.matcher(name);
        long number;
        if (lettered.matches()) {
            int disk = lettered.group(2).chars().reduce(0, (sum, letter) -> sum * 26 + letter - 'a' + 1) - 1;
            number = number(
                    lettered.group(1), disk, lettered.group(3) == null ? 0 : Integer.parseInt(lettered.group(3)));
        } else if (numbered.matches()) {
            number = number("xvd", Integer.parseInt(numbered.group(1)), Integer.parseInt(numbered.group(2)));
        } else {
            number = Numerals.parse(name).orElse(-1);
        }
        if (number < 0 || number > Integer.MAX_VALUE) {
            throw place.error("'" + name + "' is not a guest's disk, such as xvda, hda1, sdb or 0xca00");
        }
        return number;
    }

    private static int number(String family, int disk, int partition) {
        boolean small = disk < 16 && partition < 16;
        return switch (family) {
            case "hd" -> disk < 4 && partition < 64 ? (disk < 2 ? 3 : 22) * 256 + disk % 2 * 64 + partition : -1;
            case "sd" -> small ? 8 * 256 + disk * 16 + partition : -1;
            default -> {
                if (small) {
                    yield 202 * 256 + disk * 16 + partition;
                }
                yield disk < (1 << 20) && partition < 256 ? (1 << 28) + disk * 256 + partition : -1;
            }
        };
    }
}
