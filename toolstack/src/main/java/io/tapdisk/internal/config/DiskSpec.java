package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.Drivers;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Optional;
import java.util.SequencedMap;

/**
 * A guest's disk, before a route to it has been chosen.
 *
 * @param tapType the driver, if a tapdisk is to serve it
 * @param target a path, or whatever the driver or the script takes; empty for a drive without a CD
 * @param options xl's other parameters; a flag has an empty value
 */
public record DiskSpec(
        String vdev,
        boolean writable,
        boolean cdrom,
        Optional<String> tapType,
        String target,
        SequencedMap<String, String> options) {
    public static final String TAPDISK_SCRIPT = "block-tapdisk";

    /** Takes any form of disk string. Relative paths start at {@code folder}. */
    public static DiskSpec parse(Place place, String text, Path folder) throws DiskException {
        return DiskParser.parse(place, text, folder);
    }

    /** Takes xm's three fields apart from each other, so that the path may hold anything. */
    public static DiskSpec of(Place place, String source, String vdev, String mode, List<String> options, Path folder)
            throws DiskException {
        return DiskParser.of(place, source, vdev, mode, options, folder);
    }

    public static boolean isTapdiskScript(String script) {
        return script.equals(TAPDISK_SCRIPT) || script.endsWith("/" + TAPDISK_SCRIPT);
    }

    /**
     * Refuses a type that this installation has no driver for, unless another may serve the disk. Parsing does not, so that a
     * stored domain stays readable without its driver.
     */
    public void requireDriver() throws DiskException {
        boolean servedHere = !options.containsKey("backend")
                && !options.getOrDefault("script", "").contains("/");
        if (servedHere && tapType.isPresent() && !DiskRules.FILE_TYPES.contains(tapType.get())) {
            Drivers drivers = Drivers.installed();
            if (!drivers.has(tapType.get())) {
                throw drivers.unknown(new ImageName(tapType.get(), target));
            }
        }
    }

    public long number() throws DiskException {
        return Vdev.number(Place.NOWHERE, vdev);
    }

    public boolean isVirtio() {
        return "virtio".equals(options.get("specification"));
    }

    /** Returns true if the target is a file or device of this host, and not something that only a script understands. */
    public boolean isLocalPath() {
        return target.startsWith("/")
                && !options.containsKey("backend")
                && (tapType.isPresent() || !options.containsKey("script"));
    }

    /** The first of xm's three fields. */
    public String source() {
        if (tapType.isPresent()) {
            return "tap:tapdisk:" + tapType.get() + ":" + target;
        } else if (target.isEmpty() || options.containsKey("script")) {
            return target;
        }
        return (target.startsWith("/dev/") ? "phy:" : "file:") + target;
    }

    /** Returns the disk as xl is to see it, with these parameters added. */
    public DiskSpec routed(String newTarget, String... keysAndValues) {
        SequencedMap<String, String> all = new LinkedHashMap<>(options);
        for (int index = 0; index < keysAndValues.length; index += 2) {
            all.put(keysAndValues[index], keysAndValues[index + 1]);
        }
        return new DiskSpec(vdev, writable, cdrom, Optional.empty(), newTarget, all);
    }

    /** Returns a string that {@link #parse} reads back, as does xl if there is no {@link #tapType}. */
    public String text() {
        List<String> fields = new ArrayList<>(List.of("vdev=" + vdev, "access=" + (writable ? "rw" : "ro")));
        if (cdrom) {
            fields.add("devtype=cdrom");
        }
        fields.addAll(Pairs.words(options));
        // The target takes the rest of the string, less one comma at its end.
        fields.add("target=" + (tapType.isPresent() ? source() : target) + (target.endsWith(",") ? "," : ""));
        return String.join(",", fields);
    }
}
