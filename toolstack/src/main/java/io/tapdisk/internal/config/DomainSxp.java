package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;

/** A domain as SXP, in the layout of xend. What is written can be read again. */
public final class DomainSxp {
    private static final Map<String, String> IMAGE_KEYS =
            Map.of("kernel", "kernel", "ramdisk", "ramdisk", "root", "root", "extra", "args");

    /** What a listing says about the moment, and what only xend could use. */
    private static final Set<String> NOT_SETTINGS = Set.of(
            "domid",
            "state",
            "status",
            "cpu_time",
            "online_vcpus",
            "start_time",
            "up_time",
            "shutdown_reason",
            "store_mfn",
            "console_mfn",
            "notes",
            "pool_name");

    private static final Set<String> NOT_PARAMETERS =
            Set.of("uuid", "bootable", "VDI", "protocol", "location", "rate_bytes_per_interval", "rate_interval_usecs");

    private DomainSxp() {}

    /** A listing adds what it knows of the moment as {@code status}. */
    public static Value of(String head, Domain domain, Settings status) throws DiskException {
        Settings settings = domain.settings().copy();
        List<Object> tree = new ArrayList<>(List.of(head));
        List<Object> image = new ArrayList<>(List.of(settings.text("type", "pv").replaceFirst("^pv$", "linux")));
        List<Value> vfbs = settings.list("vfb");
        Stream.of("type", "vfb").forEach(settings::remove);
        status.get("domid").ifPresent(id -> tree.add(List.of("domid", id)));
        settings.all()
                .forEach((key, value) -> (IMAGE_KEYS.containsKey(key) ? image : tree)
                        .add(List.of(IMAGE_KEYS.getOrDefault(key, key), value)));
        tree.add(List.of("image", image));
        status.all().forEach((key, value) -> {
            if (!key.equals("domid")) {
                tree.add(List.of(key, value));
            }
        });

        for (DiskSpec disk : domain.disks()) {
            Map<String, String> fields = new LinkedHashMap<>();
            fields.put("uname", disk.source());
            fields.put("dev", disk.vdev() + (disk.cdrom() ? ":cdrom" : ""));
            fields.put("mode", disk.writable() ? "w" : "r");
            fields.putAll(disk.options());
            tree.add(device(disk.tapType().isPresent() ? "tap2" : "vbd", fields));
        }
        for (Vif vif : domain.vifs()) {
            Map<String, String> fields = new LinkedHashMap<>(vif.options());
            vif.rate().ifPresent(rate -> {
                fields.put("rate_bytes_per_interval", Long.toString(rate.bytes()));
                fields.put("rate_interval_usecs", Long.toString(rate.micros()));
            });
            tree.add(device("vif", fields));
        }
        for (Value vfb : vfbs) {
            tree.add(device("vfb", Pairs.parse(vfb.place(), Pairs.split(vfb.asText()))));
        }
        return Value.of(Place.NOWHERE, tree);
    }

    private static List<Object> device(String kind, Map<String, String> fields) {
        List<Object> device = new ArrayList<>(List.of(kind));
        fields.forEach((key, value) -> device.add(value.isEmpty() ? List.of(key) : List.of(key, value)));
        return List.of("device", device);
    }

    static Settings read(Value tree) throws DiskException {
        if (!Set.of("vm", "domain").contains(head(tree))) {
            throw tree.place().error("expected (vm ...) or (domain ...)");
        }
        Settings settings = new Settings();
        for (Value node : tail(tree)) {
            switch (head(node)) {
                case "image" -> readImage(content(node), settings);
                case "device" -> readDevice(content(node), settings);
                case "cpus" -> readCpus(content(node), settings);
                default -> readSetting(node, settings);
            }
        }
        return settings;
    }

    private static String head(Value node) throws DiskException {
        if (node instanceof Value.Items list
                && !list.items().isEmpty()
                && list.items().getFirst() instanceof Value.Text word) {
            return word.text();
        }
        throw node.place().error("expected (KEY VALUE)");
    }

    private static List<Value> tail(Value node) {
        return node.asList().subList(1, node.asList().size());
    }

    private static Value content(Value node) {
        List<Value> tail = tail(node);
        return switch (tail.size()) {
            case 0 -> Value.of(node.place(), "");
            case 1 -> tail.getFirst();
            default -> new Value.Items(node.place(), tail);
        };
    }

    private static void readSetting(Value node, Settings settings) throws DiskException {
        if (!NOT_SETTINGS.contains(head(node)) && !tail(node).isEmpty()) {
            settings.set(head(node).equals("args") ? "extra" : head(node), content(node));
        }
    }

    private static void readImage(Value image, Settings settings) throws DiskException {
        settings.set("type", Value.of(image.place(), head(image).replaceFirst("^linux$", "pv")));
        String ip = "";
        for (Value node : tail(image)) {
            if (head(node).equals("ip")) {
                ip = content(node).asText();
            } else {
                readSetting(node, settings);
            }
        }
        if (!ip.isEmpty()) {
            settings.set("extra", "ip=" + ip + " " + settings.text("extra", ""));
        }
    }

    /** xend listed each virtual processor's physical ones. */
    private static void readCpus(Value cpus, Settings settings) throws DiskException {
        List<Value> lists = new ArrayList<>();
        for (Value list : cpus.asList()) {
            List<String> numbers = new ArrayList<>();
            for (Value number : list.asList()) {
                numbers.add(number.asText());
            }
            lists.add(Value.of(cpus.place().withKey("cpus"), numbers.isEmpty() ? "all" : String.join(",", numbers)));
        }
        settings.set("cpus", cpus instanceof Value.Items ? lists : cpus);
    }

    private static void readDevice(Value device, Settings settings) throws DiskException {
        String kind = head(device);
        if (kind.equals("console") || kind.equals("vkbd")) {
            // xl adds these itself.
            return;
        }
        Map<String, String> fields = new LinkedHashMap<>();
        for (Value node : tail(device)) {
            if (!NOT_PARAMETERS.contains(head(node))) {
                fields.put(head(node), content(node).asText());
            }
        }
        Place place = device.place();
        String text = switch (kind) {
            case "vbd", "tap", "tap2" -> {
                List<String> three = Stream.of("uname", "dev", "mode")
                        .map(key -> Objects.requireNonNullElse(fields.remove(key), ""))
                        .toList();
                yield DiskSpec.of(place, three.get(0), three.get(1), three.get(2), Pairs.words(fields), Path.of("."))
                        .text();
            }
            case "vif", "vfb" -> String.join(",", Pairs.words(Pairs.parse(place, Pairs.words(fields))));
            default -> throw place.error("devices of this kind cannot be read from SXP; use a domain file");
        };
        String key = kind.equals("vif") || kind.equals("vfb") ? kind : "disk";
        settings.set(
                key,
                Stream.concat(settings.list(key).stream(), Stream.of(Value.of(place, text)))
                        .toList());
    }
}
