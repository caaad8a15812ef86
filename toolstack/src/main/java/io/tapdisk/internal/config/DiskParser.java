package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SequencedMap;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The syntax of disk strings: xm's prefixes and fields, and xl's positional and named parameters. */
final class DiskParser {
    static final String TYPE = "[a-z][a-z0-9_-]*";

    private static final Pattern NAMED = Pattern.compile("([a-z][-a-z0-9_]*)=(.*)", Pattern.DOTALL);
    private static final Pattern PREFIX = Pattern.compile("(" + TYPE + "):(.*)", Pattern.DOTALL);
    private static final Pattern THREE_FIELDS = Pattern.compile("([a-z0-9]+:[^=]*),([^,=]+),\\s*(r|w|ro|rw),?");

    /** What a field too many, or a missing comma between two disks, would leave in a path. */
    private static final Pattern STRAY_FIELD =
            Pattern.compile(",\\s*(raw|vhd|qcow2?|qed|(ioemu:|/dev/)?(xvd|hd|sd)[a-z]{1,2}\\d*(:\\w+)?)\\s*(,|$)");

    private static final Pattern SECOND_PREFIX = Pattern.compile("(tap2?|tapdisk|phy|file|aio|raw|vhd|qcow2?):");
    private static final Set<String> FLAGS =
            Set.of("direct-io-safe", "discard", "no-discard", "colo", "no-colo", "trusted", "untrusted");
    private static final Set<String> FREE_KEYS =
            Set.of("vdev", "script", "backend", "colo-host", "colo-port", "colo-export", "active-disk", "hidden-disk");
    private static final Map<String, List<String>> CHOICES = Map.of(
            "format", List.of("raw", "vhd", "qcow", "qcow2", "qed", "empty"),
            "access", List.of("r", "ro", "w", "rw"),
            "devtype", List.of("disk", "cdrom"),
            "backendtype", List.of("phy", "tap", "qdisk", "standalone", "other"),
            "specification", List.of("xen", "virtio"),
            "transport", List.of("mmio"),
            "grant_usage", List.of("0", "1"));

    private final Place place;
    private final SequencedMap<String, String> named = new LinkedHashMap<>();
    private Optional<String> tapType = Optional.empty();
    private boolean prefixed;

    private DiskParser(Place place) {
        this.place = place;
    }

    static DiskSpec parse(Place place, String text, Path folder) throws DiskException {
        try {
            DiskParser parser = new DiskParser(place);
            parser.fields(text);
            return parser.finish(folder);
        } catch (DiskException mistake) {
            // The commas may be the path's own.
            Matcher three = THREE_FIELDS.matcher(text.strip());
            if (three.matches()
                    && three.group(1).contains(",")
                    && !STRAY_FIELD.matcher(three.group(1)).find()) {
                return of(place, three.group(1), three.group(2).strip(), three.group(3), List.of(), folder);
            }
            throw mistake;
        }
    }

    static DiskSpec of(Place place, String source, String vdev, String mode, List<String> options, Path folder)
            throws DiskException {
        DiskParser parser = new DiskParser(place);
        for (String option : options) {
            Pairs.requireNoComma(place, option);
            if (!parser.namedField(option)) {
                throw place.error("unknown parameter '" + option + "'");
            }
        }
        if (parser.named.containsKey("script")) {
            parser.target(source);
        } else {
            parser.source(source);
        }
        parser.vdev(vdev);
        parser.set("access", mode);
        return parser.finish(folder);
    }

    private DiskSpec finish(Path folder) throws DiskException {
        return new DiskRules(place, named, tapType).apply(folder);
    }

    private void fields(String text) throws DiskException {
        String rest = text.stripLeading();
        while (!rest.isEmpty() && !rest.startsWith("target=")) {
            String[] parts = rest.split(",", 2);
            if (!namedField(parts[0].strip())) {
                positionalField(parts[0]);
            }
            rest = parts.length == 2 ? parts[1].stripLeading() : "";
        }
        if (!rest.isEmpty()) {
            target(rest.substring("target=".length(), rest.length() - (rest.endsWith(",") ? 1 : 0)));
        }
    }

    private boolean namedField(String field) throws DiskException {
        Matcher pair = NAMED.matcher(field);
        if (pair.matches()) {
            if (!FREE_KEYS.contains(pair.group(1)) && !CHOICES.containsKey(pair.group(1))) {
                throw place.error("unknown parameter '" + pair.group(1) + "'");
            }
            set(pair.group(1), pair.group(2));
        } else if (field.equals("cdrom")) {
            set("devtype", field);
        } else if (FLAGS.contains(field)) {
            named.putLast(field, "");
        } else {
            return false;
        }
        return true;
    }

    private void positionalField(String written) throws DiskException {
        String field = written.strip();
        if (!named.containsKey("target")) {
            source(written);
        } else if (!prefixed && !named.containsKey("format") && !field.contains(":")) {
            set("format", field.isEmpty() ? "raw" : field);
        } else if (!named.containsKey("vdev")) {
            prefixed |= field.contains(":");
            vdev(field);
        } else if (!named.containsKey("access")) {
            set("access", field.isEmpty() ? "rw" : field);
        } else if (prefixed && !named.containsKey("backend")) {
            set("backend", field);
        } else {
            throw place.error("'" + field + "' is one field too many");
        }
    }

    private void vdev(String field) throws DiskException {
        String[] parts = Vdev.bare(field).split(":", 2);
        set("vdev", parts[0]);
        if (parts.length == 2) {
            set("devtype", parts[1]);
        }
    }

    /** After {@code target=}, only a tapdisk's prefix has a meaning. */
    private void target(String text) throws DiskException {
        boolean foreignScript = !DiskSpec.isTapdiskScript(named.getOrDefault("script", DiskSpec.TAPDISK_SCRIPT));
        if (!foreignScript && (text.startsWith("tap:") || text.startsWith("tap2:"))) {
            source(text);
        } else {
            set("target", text);
        }
    }

    private void source(String text) throws DiskException {
        Matcher prefix = PREFIX.matcher(text);
        if (!prefix.matches()) {
            set("target", text);
            return;
        }
        String rest = prefix.group(2);
        prefixed = true;
        switch (prefix.group(1)) {
            case "tap", "tap2", "tapdisk" ->
                tapdisk(rest.replaceFirst("^(tapdisk:)?ioemu:/", "aio:/").replaceFirst("^(tapdisk:)?(ioemu:)?", ""));
            case "phy" -> set("target", device(unprefixed(rest)));
            case "file", "aio", "ioemu" -> set("target", unprefixed(rest).replaceFirst("^/+", "/"));
            case "raw", "vhd", "qcow", "qcow2" -> {
                set("format", prefix.group(1));
                set("target", unprefixed(rest));
            }
            case "iscsi", "nbd", "enbd", "drbd" -> {
                set("script", "block-" + prefix.group(1));
                set("target", rest);
            }
            case "npiv" ->
                throw place.error("Xen has dropped NPIV; make the port with the host's"
                        + " /sys/class/fc_host/HOST/vport_create, and give its disk as phy:DEVICE");
            default ->
                throw place.error(
                        "unknown prefix '%1$s:'; for a tapdisk's driver, write tap:%1$s:".formatted(prefix.group(1)));
        }
    }

    private void tapdisk(String image) throws DiskException {
        Matcher typed = PREFIX.matcher(image);
        if (!typed.matches()) {
            throw place.error("expected tap:TYPE:PATH, such as tap:vhd:/srv/disk.vhd");
        }
        tapType = Optional.of(typed.group(1).equals("raw") ? "aio" : typed.group(1));
        set(
                "target",
                Set.of("aio", "raw", "vhd", "qcow", "qcow2").contains(typed.group(1))
                        ? unprefixed(typed.group(2))
                        : typed.group(2));
    }

    private String unprefixed(String path) throws DiskException {
        Matcher second = SECOND_PREFIX.matcher(path);
        if (second.lookingAt()) {
            throw place.error(
                    "'" + second.group() + "' is one prefix too many; write tap:TYPE:PATH, phy:DEVICE or file:PATH");
        }
        return path;
    }

    /** xm took a name in /dev, or a device's number. */
    private static String device(String name) {
        if (name.matches("0x\\p{XDigit}{1,4}")) {
            int number = Integer.decode(name);
            return "/dev/block/" + number / 256 + ":" + number % 256;
        }
        return name.isEmpty() || name.startsWith("/") ? name : "/dev/" + name;
    }

    private void set(String key, String value) throws DiskException {
        List<String> choices = CHOICES.get(key);
        if (value.isEmpty() && !key.equals("target")) {
            return;
        } else if (key.equals("access") && value.equals("w!")) {
            throw place.error("xl has no mode w! for sharing a disk between writers");
        } else if (choices != null && !choices.contains(value)) {
            throw place.error(key + " is '" + value + "', but must be one of " + String.join(", ", choices));
        }
        String earlier = named.put(key, value);
        if (earlier != null && !earlier.isEmpty() && !earlier.equals(value)) {
            throw place.error(key + " is given twice");
        }
    }
}
