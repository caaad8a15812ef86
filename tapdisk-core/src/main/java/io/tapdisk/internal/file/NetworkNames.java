package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import java.util.Optional;
import java.util.Set;

/** The names of disks that are on a server and not in a file, and how QEMU writes them in a qcow2 header. */
public final class NetworkNames {
    public static final Set<String> TYPES = Set.of("nbd", "rbd");

    private NetworkNames() {}

    /** Returns true if the location is no file, even where it looks like a path. */
    public static boolean isNetwork(ImageName name) {
        return isNetworkType(name.type());
    }

    public static boolean isNetworkType(String type) {
        return TYPES.contains(type);
    }

    /** Takes QEMU's form or ours. Returns nothing for the name of a file. */
    public static Optional<ImageName> parse(String text) {
        try {
            return Optional.of(ImageName.parse(text)).filter(name -> isNetwork(name) && text.indexOf('\0') < 0);
        } catch (DiskException untyped) {
            return Optional.empty();
        }
    }

    /** For showing a name that a user or QEMU has written. QEMU may have wrapped it in JSON. */
    public static String withoutKeys(String text) {
        return text.contains("rbd") ? text.replaceAll("(:key=|\"key\\\\*\", *\\\\*\")[^:\"\\\\]*", "$1...") : text;
    }

    /** Returns the form that both QEMU and {@link #parse} read. The name must be absolute. */
    public static String forQemu(ImageName name) {
        String location = name.location();
        if (!name.type().equals("nbd") || location.startsWith("//")) {
            return name.toString();
        } else if (location.startsWith("/")) {
            return "nbd:unix:" + location;
        }
        return parse(location).filter(name::equals).isPresent() ? location : name.toString();
    }
}
