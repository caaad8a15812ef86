package io.tapdisk;

import java.util.stream.Stream;

/**
 * An image as users write it: {@code vhd:/srv/disk.vhd}.
 *
 * @param type the name of a driver
 * @param location whatever that driver opens, usually a path
 */
public record ImageName(String type, String location) {
    /** Names are printed and stored everywhere, so a Ceph key is cut out here. The driver refuses what is left. */
    public ImageName {
        if ("rbd".equals(type)) {
            location = location.replaceAll("(?<!\\\\):key=[^:]*", ":key=...");
        }
    }

    /** An NBD URI needs no type before it. */
    public static ImageName parse(String text) throws DiskException {
        if (Stream.of("nbd://", "nbds://", "nbd+unix://", "nbds+unix://").anyMatch(text::startsWith)) {
            return new ImageName("nbd", text);
        }
        int colon = text.indexOf(':');
        if (colon <= 0 || colon == text.length() - 1) {
            throw new DiskException(Errno.EINVAL, text + ": expected TYPE:PATH, such as vhd:/srv/disk.vhd");
        }
        return new ImageName(text.substring(0, colon), text.substring(colon + 1));
    }

    @Override
    public String toString() {
        return type + ":" + location;
    }
}
