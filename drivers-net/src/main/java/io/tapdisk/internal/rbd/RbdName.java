package io.tapdisk.internal.rbd;

import static java.util.stream.Collectors.joining;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * {@code pool[/namespace]/image[@snapshot][:option=value]...}, as QEMU writes it: a backslash escapes the next character.
 *
 * @param namespace empty for the pool's default one
 */
record RbdName(String pool, String namespace, String image, Optional<String> snapshot, Map<String, String> options) {
    /** A qcow2 from a stranger can hold a name, and Ceph's other options would let it write files or load code. */
    private static final List<String> OPTIONS = List.of("conf", "id", "keyring", "mon_host");

    private static final List<String> FILE_OPTIONS = List.of("conf", "keyring");
    private static final String WORD = "((?:\\\\.|[^\\\\/@])++)";
    private static final Pattern IMAGE = Pattern.compile(WORD + "/(?:" + WORD + "/)?" + WORD + "(?:@" + WORD + ")?");

    /** No message repeats an option's value, which may be a key. */
    static RbdName parse(String location) throws DiskException {
        List<String> fields = fields(location);
        Matcher parts = IMAGE.matcher(fields.getFirst());
        if (!parts.matches() || location.chars().anyMatch(Character::isISOControl)) {
            throw invalid(fields, "expected rbd:POOL/IMAGE, with perhaps @SNAPSHOT, :conf=FILE and :id=USER");
        }
        Map<String, String> options = new HashMap<>();
        for (String field : fields.subList(1, fields.size())) {
            String option = optionOf(field);
            if (option.equals("key")) {
                throw invalid(fields, "anyone could read a key in a name; put it in a file, and give :keyring=FILE");
            } else if (!OPTIONS.contains(option) || valueOf(field).isEmpty()) {
                throw invalid(
                        fields,
                        "the options are :conf=FILE, :id=USER, :keyring=FILE and :mon_host=ADDRESS; put others in ceph.conf");
            }
            options.put(option, valueOf(field));
        }
        return new RbdName(
                unescape(parts.group(1)),
                parts.group(2) == null ? "" : unescape(parts.group(2)),
                unescape(parts.group(3)),
                Optional.ofNullable(parts.group(4)).map(RbdName::unescape),
                Map.copyOf(options));
    }

    /** Makes the paths absolute. What {@link #parse} will refuse loses its value, so that nobody repeats a key. */
    static String absolute(String location) {
        List<String> fields = fields(location);
        return fields.getFirst()
                + fields.stream()
                        .skip(1)
                        .map(field -> ":" + absoluteOption(field))
                        .collect(joining());
    }

    private static String absoluteOption(String field) {
        String option = optionOf(field);
        if (!OPTIONS.contains(option)) {
            return option.equals("key") ? "key=..." : "...";
        } else if (!FILE_OPTIONS.contains(option)
                || valueOf(field).isEmpty()
                || valueOf(field).startsWith("/")) {
            return field;
        }
        String folder = Path.of("").toAbsolutePath().toString().replaceAll("[\\\\:]", "\\\\$0");
        return option + "=" + folder + "/" + field.substring(option.length() + 1);
    }

    /** Returns the location of an image beside this one, whose name is longer by the suffix. */
    static String withSuffix(String location, String suffix) {
        String image = fields(location).getFirst();
        return image + suffix + location.substring(image.length());
    }

    /** Splits at the colons that are not escaped. */
    private static List<String> fields(String location) {
        List<String> fields = new ArrayList<>();
        int start = 0;
        for (int at = 0; at < location.length(); at += location.charAt(at) == '\\' ? 2 : 1) {
            if (location.charAt(at) == ':') {
                fields.add(location.substring(start, at));
                start = at + 1;
            }
        }
        fields.add(location.substring(start));
        return fields;
    }

    private static String optionOf(String field) {
        return field.substring(0, Math.max(0, field.indexOf('=')));
    }

    private static String valueOf(String field) {
        return unescape(field.substring(field.indexOf('=') + 1));
    }

    private static String unescape(String text) {
        return text.replaceAll("\\\\(.)", "$1");
    }

    private static DiskException invalid(List<String> fields, String cause) {
        return new DiskException(Errno.EINVAL, "rbd:" + fields.getFirst() + ": " + cause);
    }

    Optional<String> option(String name) {
        return Optional.ofNullable(options.get(name));
    }

    /** Returns the image as the {@code rbd} command takes it. */
    String spec() {
        return pool + "/" + (namespace.isEmpty() ? "" : namespace + "/") + image;
    }

    DiskException failure(int errno, String cause) {
        return new DiskException(errno, this + ": " + cause);
    }

    @Override
    public String toString() {
        return "rbd:" + spec() + snapshot.map(name -> "@" + name).orElse("");
    }
}
