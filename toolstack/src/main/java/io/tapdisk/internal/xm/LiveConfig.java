package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.DiskSpec;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.Rate;
import io.tapdisk.internal.config.Settings;
import io.tapdisk.internal.config.Vif;
import io.tapdisk.internal.control.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.SequencedMap;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A running domain's configuration, from the JSON that libxl keeps. Xen itself may have allowed what our rules refuse. */
final class LiveConfig {
    private static final int KIB_PER_MIB = 1024;
    private static final Map<String, String> VIF_FIELDS = Map.of("ifname", "vifname", "backend_domname", "backend");

    private final Settings settings = new Settings();

    private LiveConfig() {}

    static Domain of(Host host, Running domain) throws DiskException {
        return new LiveConfig().read(domain, fetch(host, domain));
    }

    private static @Nullable Object fetch(Host host, Running domain) throws DiskException {
        if (host.xlConf().outputFormat().equals("json")) {
            List<?> listed = items(Json.read(new Xl(host).run("list -l", domain.id())));
            return listed.isEmpty() ? null : at(listed.getFirst(), "config");
        }
        // xl has no option that overrides output_format, and its SXP leaves out the scripts.
        Path record = host.stateFolder().resolve("userdata-d." + domain.id() + "." + domain.uuid() + ".libxl-json");
        try {
            return Json.read(Files.readString(record).replace("\0", ""));
        } catch (IOException e) {
            throw DiskException.of(e, record.toString());
        }
    }

    private static @Nullable Object at(@Nullable Object json, String... keys) {
        Object reached = json;
        for (String key : keys) {
            reached = reached instanceof Json.Members members ? members.get(key) : null;
        }
        return reached;
    }

    private static List<?> items(@Nullable Object json) {
        return json instanceof List<?> items ? items : List.of();
    }

    private static String text(@Nullable Object json, String... keys) {
        return Objects.toString(at(json, keys), "");
    }

    private static long number(@Nullable Object json, String... keys) {
        return at(json, keys) instanceof Number number ? number.longValue() : 0;
    }

    private void copy(String key, @Nullable Object json, String... keys) {
        Object value = at(json, keys);
        if (value != null && !value.equals("") && !(value instanceof Number number && number.intValue() <= 0)) {
            settings.set(key, value);
        }
    }

    private Domain read(Running domain, @Nullable Object config) {
        Object build = at(config, "b_info");
        long target = number(build, "target_memkb") / KIB_PER_MIB;
        long memory = target > 0 ? target : domain.memory();
        int vcpus = items(at(build, "avail_vcpus")).size();
        settings.set("name", domain.name())
                .set("uuid", domain.uuid())
                .set("memory", memory)
                .set("maxmem", Math.max(memory, number(build, "max_memkb") / KIB_PER_MIB))
                .set("vcpus", vcpus > 0 ? vcpus : domain.vcpus())
                .set("maxvcpus", Math.max(domain.vcpus(), number(build, "max_vcpus")));
        copy("type", config, "c_info", "type");
        Stream.of("kernel", "ramdisk", "bootloader", "bootloader_args", "max_grant_frames")
                .forEach(key -> copy(key, build, key));
        copy("extra", build, "cmdline");
        copy("cpu_weight", build, "sched_params", "weight");
        copy("cap", build, "sched_params", "cap");
        Stream.of("acpi_firmware", "smbios_firmware").forEach(key -> copy(key, build, "type.hvm", key));
        for (String event : List.of("on_poweroff", "on_reboot", "on_crash")) {
            String action = text(config, event).replace("restart_rename", "rename_restart");
            settings.set(event, action.isEmpty() ? "destroy" : action.replace('_', '-'));
        }
        setList("cpus", at(build, "vcpu_hard_affinity"), LiveConfig::cpus);
        setList("vfb", at(config, "vfbs"), LiveConfig::vfb);
        return new Domain(
                settings,
                items(at(config, "disks")).stream().map(LiveConfig::disk).toList(),
                items(at(config, "nics")).stream().map(LiveConfig::vif).toList());
    }

    private void setList(String key, @Nullable Object json, Function<Object, String> each) {
        if (!items(json).isEmpty()) {
            settings.set(key, items(json).stream().map(each).toList());
        }
    }

    private static String cpus(Object json) {
        return items(json).isEmpty()
                ? "all"
                : items(json).stream().map(Object::toString).collect(Collectors.joining(","));
    }

    private static String vfb(Object json) {
        Map<String, String> options = new LinkedHashMap<>();
        put(options, "vnc", text(json, "vnc", "enable").equals("False") ? "0" : "1");
        put(options, "sdl", text(json, "sdl", "enable").equals("True") ? "1" : "");
        put(options, "vnclisten", text(json, "vnc", "listen"));
        put(options, "vncdisplay", text(json, "vnc", "display"));
        put(options, "vncpasswd", text(json, "vnc", "passwd"));
        put(options, "keymap", text(json, "keymap"));
        return options.entrySet().stream().map(Object::toString).collect(Collectors.joining(","));
    }

    private static void put(Map<String, String> options, String key, String value) {
        if (!value.isEmpty()) {
            options.put(key, value);
        }
    }

    /** A disk that came by one of our routes is again one that may take either. */
    private static DiskSpec disk(Object json) {
        String target = text(json, "pdev_path");
        String script = text(json, "script");
        String format = text(json, "format").replaceFirst("^(raw|empty)$", "");
        String backend = text(json, "backend");
        Optional<String> tapType = Optional.empty();
        SequencedMap<String, String> options = new LinkedHashMap<>();
        if (DiskSpec.isTapdiskScript(script) && target.contains(":")) {
            tapType = Optional.of(target.substring(0, target.indexOf(':')));
            target = target.substring(target.indexOf(':') + 1);
        } else if (backend.equals("tap") && script.isEmpty()) {
            tapType = Optional.of(format.isEmpty() ? "aio" : format);
        } else {
            put(options, "format", format);
            put(options, "script", script);
            put(options, "backendtype", backend.equals("phy") ? "" : backend);
            put(options, "specification", text(json, "specification").replace("xen", ""));
        }
        put(options, "backend", text(json, "backend_domname"));
        boolean writable = number(json, "readwrite") != 0;
        if (writable && text(json, "discard_enable").equals("False")) {
            options.put("no-discard", "");
        }
        return new DiskSpec(text(json, "vdev"), writable, number(json, "is_cdrom") != 0, tapType, target, options);
    }

    private static Vif vif(Object json) {
        SequencedMap<String, String> options = new LinkedHashMap<>();
        Stream.of("mac", "devid", "bridge", "gatewaydev", "model", "ifname", "script", "ip", "backend_domname", "mtu")
                .forEach(field -> put(options, VIF_FIELDS.getOrDefault(field, field), text(json, field)));
        put(options, "type", text(json, "nictype").replace("vif_", ""));
        Rate rate = new Rate(number(json, "rate_bytes_per_interval"), number(json, "rate_interval_usecs"));
        if (rate.bytes() > 0 && rate.micros() > 0) {
            options.put("rate", rate.text());
        }
        return new Vif(options);
    }
}
