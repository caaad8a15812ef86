package io.tapdisk.internal.config;

import java.util.OptionalLong;
import java.util.regex.Pattern;

/** Whole numbers as C writes them: decimal, octal after {@code 0}, and hexadecimal after {@code 0x}. */
final class Numerals {
    static final String FORM = "[-+]?(?:0[xX][0-9a-fA-F]+|[0-9]+)";
    private static final Pattern NUMERAL = Pattern.compile(FORM);

    private Numerals() {}

    static OptionalLong parse(String text) {
        try {
            return NUMERAL.matcher(text).matches() ? OptionalLong.of(Long.decode(text)) : OptionalLong.empty();
        } catch (NumberFormatException tooLargeOrNotOctal) {
            return OptionalLong.empty();
        }
    }
}
