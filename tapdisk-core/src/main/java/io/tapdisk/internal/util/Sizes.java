package io.tapdisk.internal.util;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.RoundingMode;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Numbers of bytes as users type them, with suffixes that are powers of 1024. */
public final class Sizes {
    public static final String SUFFIXES = "BKMGTPE";
    public static final int BITS_PER_SUFFIX = 10;

    private static final Pattern DECIMAL = Pattern.compile("([0-9]+(?:\\.[0-9]*)?|\\.[0-9]+)([" + SUFFIXES + "]?)");

    /** Leaves room for rounding up, and for adding two. */
    private static final long MOST = (1L << 62) - 1;

    private Sizes() {}

    public static long parse(String what, String text) throws DiskException {
        String upper = text.toUpperCase(Locale.ROOT);
        Matcher decimal = DECIMAL.matcher(upper);
        BigDecimal bytes;
        if (upper.matches("0X\\p{XDigit}+")) {
            bytes = new BigDecimal(new BigInteger(upper.substring(2), 16));
        } else if (decimal.matches()) {
            long unit = 1L << (BITS_PER_SUFFIX * SUFFIXES.indexOf(decimal.group(2)));
            bytes = new BigDecimal(decimal.group(1)).multiply(BigDecimal.valueOf(unit));
        } else {
            throw new DiskException(
                    Errno.EINVAL,
                    what + " '" + text + "': expected a number of bytes, perhaps with k, M, G, T, P or E");
        }
        if (bytes.compareTo(BigDecimal.valueOf(MOST)) > 0) {
            throw new DiskException(Errno.EFBIG, what + " '" + text + "': is too large");
        }
        return bytes.setScale(0, RoundingMode.HALF_UP).longValueExact();
    }
}
