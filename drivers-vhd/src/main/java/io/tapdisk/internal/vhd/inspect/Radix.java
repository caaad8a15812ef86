package io.tapdisk.internal.vhd.inspect;

/** How unsigned numbers are printed. */
public enum Radix {
    DECIMAL,
    /** As C's {@code %#x}, which gives zero no prefix. */
    HEX;

    public String of(long number) {
        return this == DECIMAL || number == 0 ? Long.toUnsignedString(number) : "0x" + Long.toHexString(number);
    }
}
