package io.tapdisk.internal.xm;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.config.DiskSpec;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.XlText;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Chooses how each of a tapdisk's disks reaches its guest: through tapback where that is sound, else through blkback. */
final class Routes {
    private static final Map<String, String> DIRECT_FORMATS = Map.of("aio", "raw", "vhd", "vhd");

    /** Xen's script splits a path at these, or expands them. */
    private static final Pattern UNFIT_FOR_STOCK_SCRIPT = Pattern.compile("[\\s:,*?\\[\\\\]");

    /** The folders that Xen's scripts search before their caller's. */
    private static final String SCRIPTS_PATH = "/usr/bin:/usr/sbin:/sbin:/bin:";

    private final Host host;
    private final Daemons daemons;
    private @Nullable Boolean hostAllowsDirect;

    Routes(Host host) {
        this(host, Daemons.RUNNING);
    }

    Routes(Host host, Daemons daemons) {
        this.host = host;
        this.daemons = daemons;
    }

    /** Returns the domain as a file for xl. */
    String translate(Domain domain) throws DiskException {
        List<DiskSpec> disks = new ArrayList<>();
        for (DiskSpec disk : domain.disks()) {
            disks.add(route(disk, domain.isHvm()));
        }
        Map<String, String> defaults =
                domain.vifs().isEmpty() ? Map.of() : host.xlConf().vifDefaults();
        return XlText.of(domain.withDisks(disks)
                .withVifs(domain.vifs().stream()
                        .map(vif -> vif.withDefaults(defaults))
                        .toList())
                .flattened());
    }

    DiskSpec route(DiskSpec disk, boolean hvm) throws DiskException {
        if (disk.tapType().isEmpty()) {
            // blkback and loop devices ignore a tapdisk's locks.
            if (disk.writable() && disk.isLocalPath() && daemons.serve(Path.of(disk.target()))) {
                throw new DiskException(
                        Errno.EBUSY,
                        disk.target() + ": a tapdisk has it open, so " + disk.vdev()
                                + " cannot write to it; see tap-ctl list");
            }
            return disk;
        }
        String type = disk.tapType().get();
        String format = DIRECT_FORMATS.get(type);
        // On the direct route, an HVM guest's QEMU would open the image too.
        if (format != null && !hvm && suitsStockScript(disk) && hostAllowsDirect() && isUnused(disk)) {
            return disk.routed(disk.target(), "backendtype", "tap", "format", format);
        }
        return disk.routed(type + ":" + disk.target(), "script", script(disk));
    }

    /** It opens every image for writing. */
    private static boolean suitsStockScript(DiskSpec disk) {
        return disk.writable()
                && !disk.options().containsKey("script")
                && !disk.options().containsKey("backend")
                && !UNFIT_FOR_STOCK_SCRIPT.matcher(disk.target()).find();
    }

    /** Xen's script would give the guest a tapdisk that is there already. Ours refuses a second writer. */
    private boolean isUnused(DiskSpec disk) throws DiskException {
        return !daemons.serve(Path.of(disk.target()));
    }

    private boolean hostAllowsDirect() throws DiskException {
        if (hostAllowsDirect == null) {
            hostAllowsDirect = daemons.hasTapback() && stockScriptDrivesUs() && xenHasTapBackend();
        }
        return hostAllowsDirect;
    }

    private boolean stockScriptDrivesUs() {
        Path script = host.scriptFolder().resolve("block-tap");
        Optional<Path> tapCtl = host.find("tap-ctl", SCRIPTS_PATH + host.searchPath());
        if (tapCtl.isEmpty() || !Files.isExecutable(script)) {
            return false;
        }
        // Ours is a script, and blktap's is a binary.
        try (InputStream launcher = Files.newInputStream(tapCtl.get())) {
            return launcher.read() == '#'
                    && Files.readString(script, ISO_8859_1).contains("vbd3");
        } catch (IOException unreadable) {
            return false;
        }
    }

    private boolean xenHasTapBackend() {
        try {
            Map<String, String> info = new Xl(host).info();
            return Xl.number(info, "xen_major") > 4 || Xl.number(info, "xen_minor") >= 19;
        } catch (DiskException noXen) {
            return false;
        }
    }

    private String script(DiskSpec disk) throws DiskException {
        String named = disk.options().getOrDefault("script", DiskSpec.TAPDISK_SCRIPT);
        if (named.contains("/")
                || disk.options().containsKey("backend")
                || Files.isExecutable(host.scriptFolder().resolve(named))) {
            return named;
        }
        String own = host.home().resolve("libexec").resolve(named).toString();
        if (own.contains(",") || own.contains("\n")) {
            throw new DiskException(
                    Errno.EINVAL,
                    own + ": xl cannot take a comma or a line break there; link it into " + host.scriptFolder());
        }
        return own;
    }
}
