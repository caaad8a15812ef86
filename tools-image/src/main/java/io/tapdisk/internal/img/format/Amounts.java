package io.tapdisk.internal.img.format;

import io.tapdisk.driver.Image;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Sizes;
import java.math.BigDecimal;
import java.math.MathContext;
import java.math.RoundingMode;

/** Numbers of bytes, as {@code qemu-img} rounds and prints them. */
public final class Amounts {
    private Amounts() {}

    public static long wholeSectors(long bytes) {
        return Memory.alignUp(bytes, Image.SECTOR_BYTES);
    }

    /** Returns three digits at most, and a unit: "1.5 MiB". */
    public static String format(long bytes) {
        int suffix = 0;
        double amount = bytes;
        for (; amount >= 1000; amount /= 1 << Sizes.BITS_PER_SUFFIX) {
            suffix++;
        }
        String digits = new BigDecimal(amount)
                .round(new MathContext(3, RoundingMode.HALF_EVEN))
                .stripTrailingZeros()
                .toPlainString();
        return digits + " " + (suffix == 0 ? "B" : Sizes.SUFFIXES.charAt(suffix) + "iB");
    }
}
