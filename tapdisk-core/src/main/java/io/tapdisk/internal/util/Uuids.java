package io.tapdisk.internal.util;

import java.util.Optional;
import java.util.UUID;
import java.util.regex.Pattern;

/** UUIDs as users type them. */
public final class Uuids {
    private static final Pattern FORM = Pattern.compile("\\p{XDigit}{8}(-\\p{XDigit}{4}){3}-\\p{XDigit}{12}");

    private Uuids() {}

    /** The JDK alone would also take, and pad, one that lacks digits. */
    public static Optional<UUID> parse(String text) {
        return Optional.of(text).filter(FORM.asMatchPredicate()).map(UUID::fromString);
    }
}
