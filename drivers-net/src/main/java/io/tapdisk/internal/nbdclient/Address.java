package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.net.NbdUri;
import java.util.List;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Where an export is.
 *
 * @param name is for messages
 * @param exports the names to ask for, in turn
 */
record Address(String name, NbdUri uri, List<String> exports) {
    /** What blktap asks for, in the forms that name no export. */
    private static final String BLKTAP_EXPORT = "tapdisk_client";

    private static final Pattern URI = Pattern.compile("([A-Za-z+]+:)?//.*", Pattern.DOTALL);

    /** These are QEMU's older forms too. */
    private static final Pattern PLAIN = Pattern.compile(
            "(?:(?<authority>(?:[\\w.-]+|\\[[^]/]+]):\\d+)|(?<unix>unix:)?(?<socket>.+?))(?::exportname=(?<export>.*))?",
            Pattern.DOTALL);

    static Address parse(String location) throws DiskException {
        String name = NetworkNames.forQemu(new ImageName(NbdDriver.TYPE, location));
        if (URI.matcher(location).matches()) {
            NbdUri uri = NbdUri.parse(location.startsWith("//") ? name : location);
            return new Address(name, uri, List.of(uri.export()));
        }
        Matcher plain = PLAIN.matcher(location);
        if (!plain.matches()) {
            throw new DiskException(Errno.EINVAL, name + ": expected an NBD URI, HOST:PORT or the path of a socket");
        }
        String export = NbdUri.encode(Objects.requireNonNullElse(plain.group("export"), ""));
        NbdUri uri = NbdUri.parse(
                plain.group("authority") != null
                        ? "nbd://" + plain.group("authority") + "/" + export
                        : "nbd+unix:///" + export + "?socket=" + NbdUri.encode(plain.group("socket")));
        return new Address(
                name, uri, plain.group("export") == null ? List.of("", BLKTAP_EXPORT) : List.of(uri.export()));
    }

    /** Returns the location as it was typed, unless it has a relative path. */
    static String absolute(String location) throws DiskException {
        NbdUri uri = parse(location).uri;
        if (uri.equals(uri.withAbsolutePaths())) {
            return location;
        }
        Matcher plain = PLAIN.matcher(location);
        if (URI.matcher(location).matches() || !plain.matches()) {
            return uri.withAbsolutePaths().toString();
        }
        return location.substring(0, plain.start("socket"))
                + LinuxStorage.absolute(plain.group("socket"))
                + location.substring(plain.end("socket"));
    }
}
