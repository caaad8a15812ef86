package io.tapdisk.internal.img.format;

import java.util.List;
import java.util.Optional;

/** The formats that the image commands know. */
public final class Formats {
    public static final Format RAW = new RawFormat();
    public static final Format VHD = new VhdFormat();
    public static final Format QCOW = new Qcow1Format();
    public static final Format QCOW2 = new Qcow2Format();
    public static final List<Format> ALL = List.of(RAW, VHD, QCOW, QCOW2);

    private Formats() {}

    public static boolean isQcow(Format format) {
        return format instanceof QcowFormat;
    }

    /** Takes QEMU's name or ours. */
    public static Optional<Format> named(String word) {
        return ALL.stream()
                .filter(format -> format.name().equals(word) || format.type().equals(word))
                .findFirst();
    }
}
