package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.sys.Memory;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.MathContext;
import java.math.RoundingMode;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Numbers of bytes, as {@code qemu-img} takes and prints them. */
public final class Amounts {
    private static final String SUFFIXES = "BKMGTPE";
    private static final Pattern DECIMAL = Pattern.compile("([0-9]+(?:\\.[0-9]*)?|\\.[0-9]+)([" + SUFFIXES + "]?)");
    private static final int BITS_PER_SUFFIX = 10;

    /** Leaves room for rounding up, and for adding two. */
    private static final long MOST = (1L << 62) - 1;

    private Amounts() {}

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

    public static long wholeSectors(long bytes) {
        return Memory.alignUp(bytes, Image.SECTOR_BYTES);
    }

    /** Returns three digits at most, and a unit: "1.5 MiB". */
    public static String format(long bytes) {
        int suffix = 0;
        double amount = bytes;
        for (; amount >= 1000; amount /= 1 << BITS_PER_SUFFIX) {
            suffix++;
        }
        String digits = new BigDecimal(amount)
                .round(new MathContext(3, RoundingMode.HALF_EVEN))
                .stripTrailingZeros()
                .toPlainString();
        return digits + " " + (suffix == 0 ? "B" : SUFFIXES.charAt(suffix) + "iB");
    }
}
