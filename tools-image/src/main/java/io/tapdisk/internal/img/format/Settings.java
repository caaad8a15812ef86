package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.util.Sizes;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Lists of {@code name=value}, as {@code -o} takes them. A doubled comma is part of a value. */
public final class Settings {
    private static final Pattern ITEM = Pattern.compile("(?:[^,]|,,)++");
    private static final List<String> YES = List.of("on", "yes", "true", "y");
    private static final List<String> NO = List.of("off", "no", "false", "n");

    private final Map<String, String> values = new LinkedHashMap<>();

    public static Settings parse(List<String> lists) {
        Settings settings = new Settings();
        for (String list : lists) {
            ITEM.matcher(list).results().forEach(item -> {
                String[] parts = item.group().replace(",,", ",").split("=", 2);
                settings.values.put(parts[0], parts.length == 1 ? "on" : parts[1]);
            });
        }
        return settings;
    }

    public boolean asksForHelp() {
        return values.containsKey("help") || values.containsKey("?");
    }

    public boolean isEmpty() {
        return values.isEmpty();
    }

    /** Returns a value, and removes it. */
    public Optional<String> take(String name) {
        return Optional.ofNullable(values.remove(name));
    }

    public void requireKnownTo(Format format) throws DiskException {
        for (String name : values.keySet()) {
            if (name.startsWith("encrypt") || name.startsWith("data_file")) {
                String feature = name.startsWith("encrypt") ? "encryption" : "an external data file";
                throw new DiskException(Errno.EOPNOTSUPP, "-o " + name + ": " + feature + " is not supported");
            }
            if (format.options().stream().noneMatch(option -> option.startsWith(name + "="))) {
                throw new DiskException(
                        Errno.EINVAL, "-o " + name + ": " + format.name() + " has no such option; -o help lists them");
            }
        }
    }

    /** The first of the choices is the default. */
    String choice(String name, String... choices) throws DiskException {
        String value = values.getOrDefault(name, choices[0]);
        if (!List.of(choices).contains(value)) {
            throw new DiskException(
                    Errno.EINVAL, "-o " + name + "=" + value + ": expected " + String.join(", ", choices));
        }
        return value;
    }

    boolean flag(String name) throws DiskException {
        String value = values.getOrDefault(name, "off");
        if (!YES.contains(value) && !NO.contains(value)) {
            throw new DiskException(Errno.EINVAL, "-o " + name + "=" + value + ": expected on or off");
        }
        return YES.contains(value);
    }

    long powerOfTwo(String name, long least, long most, long usual) throws DiskException {
        String text = values.get(name);
        long value = text == null ? usual : Sizes.parse("-o " + name, text);
        if (Long.bitCount(value) != 1 || value < least || value > most) {
            throw new DiskException(
                    Errno.EINVAL,
                    "-o " + name + "=" + text + ": expected a power of two from " + least + " to " + most);
        }
        return value;
    }

    /** Returns each with a space before it. */
    @Override
    public String toString() {
        return values.entrySet().stream().map(entry -> " " + entry).collect(Collectors.joining());
    }
}
