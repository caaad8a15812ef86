package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import io.tapdisk.internal.util.Uuids;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;

/** Takes the keys of xmdomain.cfg out of what was written, and puts xl's in their place. The rest passes through. */
final class DomainRules {
    private static final long DEFAULT_MEMORY = 128;
    private static final int MAX_VCPUS = 8192;
    private static final int MAX_NICS = 256;
    private static final List<String> ACTIONS = List.of(
            "destroy", "restart", "preserve", "rename-restart", "coredump-destroy", "coredump-restart", "soft-reset");
    private static final List<String> EVENTS = List.of("on_poweroff", "on_reboot", "on_crash");
    private static final Map<String, String> RENAMED =
            Map.of("on_shutdown", "on_poweroff", "cpu_cap", "cap", "bootargs", "bootloader_args", "irq", "irqs");

    private final Settings written = new Settings();
    private final Settings result = new Settings();
    private final Path folder;
    private final Consumer<String> warnings;

    DomainRules(Settings settings, Path folder, Consumer<String> warnings) {
        this.folder = folder;
        this.warnings = warnings;
        settings.all().forEach((key, value) -> {
            if (XlText.isKey(key)) {
                written.set(RENAMED.getOrDefault(key, key), value);
            } else {
                warnings.accept(value.place().describe("ignored, since xl's keys are in lower-case ASCII"));
            }
        });
    }

    Domain apply() throws DiskException {
        for (Value value : written.all().values()) {
            XlText.requireCarriable(value);
        }
        if (!written.list("access_control").isEmpty()) {
            throw written.placeOf("access_control").error("Xen has dropped ACM; XSM-FLASK's seclabel replaced it");
        }
        identity();
        boolean hvm = type();
        sizes();
        processors();
        files(hvm);
        kernelArguments();
        List<DiskSpec> disks = disks();
        actions(disks);
        List<String> vfbs = new ArrayList<>();
        for (Value vfb : takeList("vfb")) {
            vfbs.add(Vfb.forXl(vfb.place(), vfb.asText()));
        }
        if (!vfbs.isEmpty()) {
            result.set("vfb", vfbs);
        }
        List<Vif> vifs = vifs();
        return new Domain(result.setAll(written), disks, vifs);
    }

    /** An empty string means what no value means. */
    private Optional<Value> take(String key) {
        return written.remove(key)
                .filter(value ->
                        !(value instanceof Value.Text text && text.text().isEmpty()));
    }

    private String takeText(String key, String otherwise) throws DiskException {
        Optional<Value> value = take(key);
        return value.isPresent() ? value.get().asText() : otherwise;
    }

    private long takeNumber(String key, long least, long most, long otherwise) throws DiskException {
        Optional<Value> value = take(key);
        return value.isPresent() ? value.get().asNumber(least, most) : otherwise;
    }

    private List<Value> takeList(String key) {
        return take(key).map(Value::asList).orElse(List.of());
    }

    private void setUnlessEmpty(String key, String text) {
        if (!text.isEmpty()) {
            result.set(key, text);
        }
    }

    private void identity() throws DiskException {
        Place place = written.placeOf("uuid");
        result.set("name", Domain.checkedName(written.remove("name").orElse(Value.of(written.placeOf("name"), ""))));
        String uuid = takeText("uuid", "");
        if (!uuid.isEmpty() && Uuids.parse(uuid).isEmpty()) {
            throw place.error("'" + uuid + "' is not a UUID");
        }
        setUnlessEmpty("uuid", uuid.toLowerCase(Locale.ROOT));
    }

    private boolean type() throws DiskException {
        Place builderPlace = written.placeOf("builder");
        Place typePlace = written.placeOf("type");
        String built = switch (takeText("builder", "")) {
            case "" -> "";
            case "linux", "generic" -> "pv";
            case "hvm" -> "hvm";
            default -> throw builderPlace.error("must be linux or hvm");
        };
        String type = takeText("type", built.isEmpty() ? "pv" : built);
        if (!Set.of("pv", "pvh", "hvm").contains(type)) {
            throw typePlace.error("must be pv, pvh or hvm");
        } else if (!built.isEmpty() && !built.equals(type)) {
            throw builderPlace.error("contradicts type = '" + type + "'");
        }
        result.set("type", type);
        return type.equals("hvm");
    }

    private void sizes() throws DiskException {
        long memory = takeNumber("memory", 1, Integer.MAX_VALUE, DEFAULT_MEMORY);
        long maxmem = takeNumber("maxmem", memory, Integer.MAX_VALUE, memory);
        long vcpus = takeNumber("vcpus", 1, MAX_VCPUS, 1);
        long maxvcpus = takeNumber("maxvcpus", vcpus, MAX_VCPUS, vcpus);
        // xend gave the most as vcpus, and those that are online as a mask.
        long online = takeNumber("vcpu_avail", 1, Long.MAX_VALUE, 0);
        vcpus = online == 0 ? vcpus : Math.min(vcpus, Long.bitCount(online));
        result.set("memory", memory);
        if (maxmem > memory) {
            result.set("maxmem", maxmem);
        }
        result.set("vcpus", vcpus);
        if (maxvcpus > vcpus) {
            result.set("maxvcpus", maxvcpus);
        }
    }

    private void processors() throws DiskException {
        long cpu = takeNumber("cpu", -1, 65_535, -1);
        Optional<Value> cpus = take("cpus");
        List<String> lists = new ArrayList<>();
        for (Value list : cpus.map(Value::asList).orElse(List.of())) {
            lists.add(CpuList.checked(list));
        }
        if (lists.isEmpty()) {
            setUnlessEmpty("cpus", cpu < 0 ? "" : Long.toString(cpu));
            return;
        }
        if (cpu >= 0) {
            lists.set(0, cpu + "," + lists.getFirst());
        }
        // A list has one entry for each virtual processor.
        result.set("cpus", cpus.orElseThrow() instanceof Value.Items ? lists : lists.getFirst());
    }

    private void files(boolean hvm) throws DiskException {
        // A boot loader looks for its kernel inside the guest's disk.
        boolean onHost = written.text("bootloader", "").isEmpty();
        String kernel = takeText("kernel", "");
        String ramdisk = takeText("ramdisk", "");
        if (!(hvm && kernel.endsWith("hvmloader"))) {
            setUnlessEmpty("kernel", onHost ? absolute(kernel) : kernel);
        }
        setUnlessEmpty("ramdisk", onHost ? absolute(ramdisk) : ramdisk);
        setUnlessEmpty("bootloader", takeText("bootloader", ""));
        for (String key : List.of("acpi_firmware", "smbios_firmware")) {
            Place place = written.placeOf(key);
            String file = takeText(key, "");
            if (!hvm && !file.isEmpty()) {
                warnings.accept(place.describe("has no effect, since the guest is not HVM"));
            }
            setUnlessEmpty(key, absolute(file));
        }
    }

    private String absolute(String path) {
        return path.isEmpty() || path.startsWith("/") ? path : folder + "/" + path.replaceFirst("^\\./", "");
    }

    private void kernelArguments() throws DiskException {
        Place nfsPlace = written.placeOf("nfs_root");
        String server = takeText("nfs_server", "");
        String nfsRoot = takeText("nfs_root", "");
        if (server.isEmpty() && !nfsRoot.isEmpty()) {
            throw nfsPlace.error("needs nfs_server");
        }
        List<String> words = new ArrayList<>();
        String ip = takeText("ip", "");
        String dhcp = takeText("dhcp", "off");
        String network = String.join(
                ":",
                ip,
                server,
                takeText("gateway", ""),
                takeText("netmask", ""),
                takeText("hostname", ""),
                takeText("interface", "eth0"),
                dhcp);
        if (!ip.isEmpty() || !dhcp.equals("off")) {
            words.add("ip=" + network);
        }
        if (!nfsRoot.isEmpty()) {
            words.add("nfsroot=" + server + ":" + nfsRoot);
        }
        // Last, since what follows a "--" in it is not the kernel's.
        words.add(takeText("extra", ""));
        setUnlessEmpty(
                "root", takeText("root", nfsRoot.isEmpty() ? "" : "/dev/nfs").replaceFirst("^root=", ""));
        setUnlessEmpty("extra", String.join(" ", words).strip());
        if (written.has("cmdline") && (result.has("root") || result.has("extra"))) {
            throw written.placeOf("cmdline")
                    .error("makes xl ignore root, extra, ip, dhcp and nfs_root; give either it or those");
        }
    }

    private void actions(List<DiskSpec> disks) throws DiskException {
        Place restartPlace = written.placeOf("restart");
        List<String> defaults = switch (takeText("restart", "")) {
            case "" -> List.of("", "", "");
            case "onreboot" -> List.of("destroy", "restart", "destroy");
            case "always" -> List.of("restart", "restart", "restart");
            case "never" -> List.of("destroy", "destroy", "destroy");
            default -> throw restartPlace.error("must be onreboot, always or never");
        };
        for (int index = 0; index < EVENTS.size(); index++) {
            Place place = written.placeOf(EVENTS.get(index));
            String action = takeText(EVENTS.get(index), defaults.get(index));
            if (!action.isEmpty() && !ACTIONS.contains(action)) {
                throw place.error("'" + action + "' is not one of " + String.join(", ", ACTIONS));
            }
            if (action.equals("rename-restart")
                    && disks.stream()
                            .anyMatch(disk -> disk.writable() && disk.tapType().isPresent())) {
                warnings.accept(
                        place.describe(
                                "rename-restart has not been run with a writable tap disk. The old domain may keep the image, and the new one then cannot start"));
            }
            setUnlessEmpty(EVENTS.get(index), action);
        }
    }

    private List<DiskSpec> disks() throws DiskException {
        Map<Long, DiskSpec> disks = new LinkedHashMap<>();
        for (Value text : takeList("disk")) {
            DiskSpec disk = DiskSpec.parse(text.place(), text.asText(), folder);
            if (disks.put(disk.number(), disk) != null) {
                throw text.place().error("two disks are " + disk.vdev());
            }
            for (DiskSpec other : disks.values()) {
                if (!other.equals(disk)
                        && (disk.writable() || other.writable())
                        && disk.isLocalPath()
                        && other.isLocalPath()
                        && disk.target().equals(other.target())) {
                    throw text.place()
                            .error(other.vdev() + " and " + disk.vdev() + " are both " + disk.target()
                                    + ", and one of them writes to it");
                }
            }
        }
        return List.copyOf(disks.values());
    }

    private List<Vif> vifs() throws DiskException {
        List<Value> texts = new ArrayList<>(takeList("vif"));
        for (long nics = takeNumber("nics", -1, MAX_NICS, 0); texts.size() < nics; ) {
            texts.add(Value.of(Place.NOWHERE, ""));
        }
        List<Vif> vifs = new ArrayList<>();
        Set<String> devids = new HashSet<>();
        for (Value text : texts) {
            Vif vif = Vif.parse(text.place(), text.asText());
            String devid = vif.options().get("devid");
            if (devid != null && !devids.add(devid)) {
                throw text.place().error("two interfaces have devid " + devid);
            }
            vifs.add(vif);
        }
        return vifs;
    }
}
