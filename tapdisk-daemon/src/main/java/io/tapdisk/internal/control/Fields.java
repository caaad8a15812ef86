package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.image.DiskKey;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/** Named texts, written as {@code key=value} and a NUL each. Readers pass over keys that they do not know. */
public final class Fields {
    private final Map<String, String> values = new LinkedHashMap<>();

    public static Fields decode(String text) {
        Fields fields = new Fields();
        for (String field : text.split("\0", -1)) {
            int equals = field.indexOf('=');
            if (equals > 0) {
                fields.with(field.substring(0, equals), field.substring(equals + 1));
            }
        }
        return fields;
    }

    public Fields with(String key, Object value) {
        values.put(key, value.toString());
        return this;
    }

    public Fields with(String key, Optional<?> value) {
        return with(key, value.map(Object::toString).orElse(""));
    }

    /** Only for messages: fields that have a key must not be stored. */
    public Fields withKey(Optional<DiskKey> key) {
        return with("key", key.map(DiskKey::bytes).map(HexFormat.of()::formatHex));
    }

    public Optional<DiskKey> key() throws DiskException {
        try {
            return text("key").isEmpty()
                    ? Optional.empty()
                    : Optional.of(DiskKey.of(HexFormat.of().parseHex(text("key"))));
        } catch (IllegalArgumentException e) {
            throw new DiskException(Errno.EINVAL, "the field key is not hexadecimal");
        }
    }

    /** A missing field is empty. */
    public String text(String key) {
        return values.getOrDefault(key, "");
    }

    public Optional<String> optional(String key) {
        return Optional.of(text(key)).filter(text -> !text.isEmpty());
    }

    public boolean flag(String key) {
        return text(key).equals("true");
    }

    public long number(String key) throws DiskException {
        try {
            return Long.parseLong(optional(key).orElse("0"));
        } catch (NumberFormatException e) {
            throw new DiskException(Errno.EINVAL, "the field " + key + " is not a number: " + text(key));
        }
    }

    public String encode() {
        return values.entrySet().stream()
                .map(field -> field.getKey() + "=" + field.getValue() + "\0")
                .collect(Collectors.joining());
    }
}
