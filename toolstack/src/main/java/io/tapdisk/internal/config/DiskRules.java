package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;
import java.util.SequencedMap;
import java.util.Set;

/** Decides which disks are a tapdisk's, and refuses the combinations that libxl refuses or that QEMU would misread. */
final class DiskRules {
    static final Set<String> FILE_TYPES = Set.of("aio", "vhd", "qcow", "qcow2");

    private final Place place;
    private final SequencedMap<String, String> options;
    private Optional<String> tapType;
    private String target = "";

    DiskRules(Place place, SequencedMap<String, String> named, Optional<String> tapType) {
        this.place = place;
        this.options = named;
        this.tapType = tapType;
    }

    DiskSpec apply(Path folder) throws DiskException {
        String vdev = Vdev.bare(take("vdev"));
        boolean cdrom = take("devtype").equals("cdrom");
        boolean writable = !Set.of("r", "ro").contains(take("access")) && !cdrom;
        target = take("target");
        if (vdev.isEmpty()) {
            throw place.error("the guest's name for the disk is missing, as in tap:vhd:/srv/disk.vhd,xvda,w");
        }
        Vdev.number(place, vdev);
        if (target.isEmpty() && !cdrom) {
            throw place.error(vdev + " has no target, and is not a CD-ROM");
        } else if (is("format", "empty") && !target.isEmpty()) {
            throw place.error(vdev + " has format=empty, and yet a target");
        } else if (target.contains("\n")) {
            throw place.error("xl cannot take a line break in a disk's target");
        }
        options.remove("format", "raw");
        options.remove("format", "empty");
        options.remove("backend", "0");
        options.remove("backend", "Domain-0");
        options.replace("backendtype", "other", "standalone");
        applyVirtioRules();

        if (target.isEmpty()) {
            tapType = Optional.empty();
        } else {
            chooseServer(cdrom);
            if (isRelativePath()) {
                target = folder + "/" + target.replaceFirst("^\\./", "");
            }
        }
        return new DiskSpec(vdev, writable, cdrom, tapType, target, options);
    }

    private String take(String key) {
        return Objects.requireNonNullElse(options.remove(key), "");
    }

    private boolean is(String key, String value) {
        return value.equals(options.get(key));
    }

    private void applyVirtioRules() throws DiskException {
        // xl has no such parameter: libxl always uses the one transport that there is.
        boolean hasTransport = !take("transport").isEmpty();
        if (!is("specification", "virtio")) {
            if (hasTransport || is("backendtype", "standalone")) {
                throw place.error((hasTransport ? "transport" : "backendtype=standalone (or other)")
                        + " needs specification=virtio");
            }
        } else if (!options.getOrDefault("backendtype", "standalone").equals("standalone")) {
            throw place.error("specification=virtio needs backendtype=standalone (or other)");
        } else if (tapType.isPresent() || options.containsKey("format")) {
            throw place.error("specification=virtio needs a raw file or device, which its own back end opens");
        } else if (options.containsKey("script") || options.containsKey("colo")) {
            throw place.error("specification=virtio goes with neither a script nor colo");
        } else {
            options.put("backendtype", "standalone");
        }
    }

    private void chooseServer(boolean cdrom) throws DiskException {
        String format = options.getOrDefault("format", "");
        if (tapType.isPresent() && !format.isEmpty() && !format.equals(tapType.get())) {
            throw place.error("the type is given twice, as " + tapType.get() + " and " + format);
        }
        String type = tapType.orElse(format.isEmpty() ? "aio" : format);
        String script = options.get("script");
        if (is("backendtype", "qdisk")) {
            giveToQemu(type);
        } else if (script != null && !DiskSpec.isTapdiskScript(script)) {
            target = tapType.isPresent() ? type + ":" + target : target;
            tapType = Optional.empty();
        } else if (script != null && tapType.isEmpty() && format.isEmpty()) {
            String[] parts = target.split(":", 2);
            if (parts.length < 2 || !parts[0].matches(DiskParser.TYPE) || parts[1].isEmpty()) {
                throw place.error(DiskSpec.TAPDISK_SCRIPT + " needs target=TYPE:PATH, such as vhd:/srv/disk.vhd");
            }
            target = parts[1];
            giveToTapdisk(parts[0]);
        } else if (cdrom && type.equals("aio") && script == null) {
            // An HVM guest's drive cannot be a tapdisk's, and nothing misreads a raw file.
            tapType = Optional.empty();
            options.remove("backendtype", "tap");
        } else if (tapType.isPresent() || is("backendtype", "tap") || FILE_TYPES.contains(format)) {
            giveToTapdisk(type);
        }
    }

    private void giveToQemu(String type) throws DiskException {
        if (options.containsKey("script")) {
            throw place.error("backendtype=qdisk takes no script");
        } else if (!Set.of("aio", "qcow2", "qed").contains(type)) {
            throw place.error("QEMU can misread " + type + " images; leave out backendtype=qdisk to get a tapdisk");
        } else if (!type.equals("aio")) {
            options.put("format", type);
        }
        tapType = Optional.empty();
    }

    private void giveToTapdisk(String type) {
        tapType = Optional.of(type);
        options.remove("format");
        if (take("backendtype").equals("phy")) {
            options.putIfAbsent("script", DiskSpec.TAPDISK_SCRIPT);
        }
    }

    /** Hotplug scripts, and xl when it restarts a guest, work in another folder. */
    private boolean isRelativePath() {
        if (target.startsWith("/") || options.containsKey("backend")) {
            return false;
        }
        return tapType.map(type -> FILE_TYPES.contains(type) || (type.equals("ram") && !target.startsWith("size=")))
                .orElse(!options.containsKey("script"));
    }
}
