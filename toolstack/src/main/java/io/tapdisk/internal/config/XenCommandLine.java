package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The hypervisor's options. Of two with one name the later counts, and {@code -} and {@code _} in a name are alike. */
public final class XenCommandLine {
    private static final Pattern SIZE = Pattern.compile("(" + Numerals.FORM + ")([bBkKmMgGtT]?)");
    private static final Pattern SHARE = Pattern.compile("(?:(.+)\\+)?([0-9]{1,2})%");
    private static final Set<String> YES = Set.of("", "yes", "on", "true", "enable", "1");
    private static final Set<String> NO = Set.of("no", "off", "false", "disable", "0");

    private final Map<String, String> options = new HashMap<>();

    public XenCommandLine(String text) {
        // The rest is for dom0's kernel.
        Arrays.stream(text.strip().split("\\s+", -1))
                .takeWhile(word -> !word.equals("--"))
                .forEach(word -> {
                    String[] parts = word.split("=", 2);
                    boolean negated = parts[0].startsWith("no-");
                    String value = parts.length == 2 ? parts[1] : "";
                    options.put(canonical(parts[0].substring(negated ? 3 : 0)), negated ? opposite(value) : value);
                });
    }

    private static String opposite(String value) {
        return YES.contains(value) ? "no" : NO.contains(value) ? "yes" : value;
    }

    private static String canonical(String name) {
        return name.replace('-', '_');
    }

    private static Place placeOf(String name) {
        return new Place("Xen's command line", 0, name);
    }

    public Optional<String> text(String name) {
        return Optional.ofNullable(options.get(canonical(name)));
    }

    public boolean isOn(String name, boolean otherwise) throws DiskException {
        String value = text(name).orElse(otherwise ? "yes" : "no");
        if (!YES.contains(value) && !NO.contains(value)) {
            throw placeOf(name).error("'" + value + "' is not yes, on, true, enable, 1, or one of their opposites");
        }
        return YES.contains(value);
    }

    public long integer(String name, long otherwise) throws DiskException {
        String value = text(name).orElse(Long.toString(otherwise));
        return Numerals.parse(value).orElseThrow(() -> placeOf(name).error("'" + value + "' is not a whole number"));
    }

    public long bytes(String name, long otherwise) throws DiskException {
        return bytes(name, text(name).orElse(otherwise + "B"));
    }

    /** Without a suffix, a size is in KiB. */
    private static long bytes(String name, String text) throws DiskException {
        Matcher size = SIZE.matcher(text);
        OptionalLong count = size.matches() ? Numerals.parse(size.group(1)) : OptionalLong.empty();
        if (count.isPresent()) {
            int shift = 10
                    * (size.group(2).isEmpty()
                            ? 1
                            : "bkmgt".indexOf(size.group(2).toLowerCase(Locale.ROOT)));
            if ((count.getAsLong() << shift) >> shift == count.getAsLong()) {
                return count.getAsLong() << shift;
            }
        }
        throw placeOf(name).error("'" + text + "' is not a size, such as 512M");
    }

    public List<String> list(String name) {
        return Pairs.split(text(name).orElse(""));
    }

    /** Returns the bytes that {@code dom0_mem} gives dom0 at first, if it is there. */
    public OptionalLong dom0Memory(long hostBytes) throws DiskException {
        long exact = hostBytes;
        long least = 0;
        long most = hostBytes;
        for (String item : list("dom0_mem")) {
            String amount = item.replaceFirst("^(min|max):", "");
            Matcher share = SHARE.matcher(amount);
            long bytes = share.matches()
                    ? bytes("dom0_mem", Objects.requireNonNullElse(share.group(1), "0"))
                            + hostBytes * Long.parseLong(share.group(2)) / 100
                    : bytes("dom0_mem", amount);
            bytes += bytes < 0 ? hostBytes : 0;
            if (item.startsWith("min:")) {
                least = bytes;
            } else if (item.startsWith("max:")) {
                most = bytes;
            } else {
                exact = bytes;
            }
        }
        return list("dom0_mem").isEmpty()
                ? OptionalLong.empty()
                : OptionalLong.of(Math.min(most, Math.max(least, exact)));
    }
}
