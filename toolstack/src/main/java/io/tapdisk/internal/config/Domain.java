package io.tapdisk.internal.config;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;

/**
 * A domain's configuration in xl's terms, with nothing left that depends on the working folder or on chance.
 *
 * @param settings all but the disks and the interfaces
 */
public record Domain(Settings settings, List<DiskSpec> disks, List<Vif> vifs) {
    private static final int MAX_NAME_BYTES = 200;

    /** Checks and translates xm's keys. Relative paths start at {@code folder}. */
    public static Domain of(Settings written, Path folder, Consumer<String> warnings) throws DiskException {
        return new DomainRules(written, folder, warnings).apply();
    }

    /** xl makes a log file's name of it, and prints it in tables that have no quoting. */
    public static String checkedName(Value value) throws DiskException {
        String name = value.asText();
        if (name.isEmpty() || name.getBytes(UTF_8).length > MAX_NAME_BYTES) {
            throw value.place().error("a name must have from 1 to " + MAX_NAME_BYTES + " bytes");
        } else if (name.contains("/") || name.chars().anyMatch(Character::isISOControl) || !name.equals(name.strip())) {
            throw value.place().error("xl cannot take a name with a /, a control character, or a blank at either end");
        }
        return name;
    }

    public String name() throws DiskException {
        return settings.text("name", "");
    }

    /** Empty if none has been chosen yet. */
    public String uuid() throws DiskException {
        return settings.text("uuid", "");
    }

    public long memory() throws DiskException {
        return settings.number("memory", 0, Long.MAX_VALUE, 0);
    }

    public long vcpus() throws DiskException {
        return settings.number("vcpus", 0, Long.MAX_VALUE, 1);
    }

    public long maxVcpus() throws DiskException {
        return settings.number("maxvcpus", 0, Long.MAX_VALUE, vcpus());
    }

    public boolean isHvm() throws DiskException {
        return settings.text("type", "").equals("hvm");
    }

    public Domain with(String key, Object value) {
        return new Domain(settings.copy().set(key, value), disks, vifs);
    }

    public Domain withDisks(List<DiskSpec> others) {
        return new Domain(settings, others, vifs);
    }

    public Domain withVifs(List<Vif> others) {
        return new Domain(settings, disks, others);
    }

    /** Returns settings from which {@link #of} makes the same domain. */
    public Settings flattened() {
        Settings all = settings.copy();
        if (!disks.isEmpty()) {
            all.set("disk", disks.stream().map(DiskSpec::text).toList());
        }
        if (!vifs.isEmpty()) {
            all.set("vif", vifs.stream().map(Vif::text).toList());
        }
        return all;
    }
}
