package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A limit on what a guest sends: so many bytes in each interval. */
public record Rate(long bytes, long micros) {
    private static final Pattern FORM =
            Pattern.compile("([1-9][0-9]{0,9})([GMK]?)([Bb])/s(?:@([1-9][0-9]{0,9})([mu]?)s?)?");
    private static final long DEFAULT_MICROS = 50_000;
    private static final long MICROS_PER_SECOND = 1_000_000;
    private static final long MAX_NUMBER = 0xFFFF_FFFFL;

    public static Rate parse(Place place, String text) throws DiskException {
        Matcher rate = FORM.matcher(text);
        if (!rate.matches()) {
            throw place.error("rate is '" + text + "', but must be like 10Mb/s, 250KB/s or 1MB/s@20ms");
        }
        long count = Long.parseLong(rate.group(1));
        long micros = rate.group(4) == null
                ? DEFAULT_MICROS
                : Long.parseLong(rate.group(4)) * (MICROS_PER_SECOND / scale(rate.group(5)));
        if (count <= MAX_NUMBER && micros <= MAX_NUMBER) {
            long perSecond = count * scale(rate.group(2)) / (rate.group(3).equals("b") ? Byte.SIZE : 1);
            if (perSecond <= Long.MAX_VALUE / micros && perSecond * micros >= MICROS_PER_SECOND) {
                return new Rate(perSecond * micros / MICROS_PER_SECOND, micros);
            }
        }
        throw place.error("rate " + text + " is too large, or less than a byte in each interval");
    }

    /** For an interval's letters, this is a divisor. */
    private static long scale(String letter) {
        return switch (letter) {
            case "G" -> 1_000_000_000;
            case "M", "u" -> 1_000_000;
            case "K", "m" -> 1_000;
            default -> 1;
        };
    }

    public String text() {
        long perSecond = (long) Math.ceil((double) bytes * MICROS_PER_SECOND / micros);
        return (perSecond <= MAX_NUMBER ? perSecond + "B" : perSecond / scale("M") + "MB") + "/s@" + micros + "us";
    }
}
