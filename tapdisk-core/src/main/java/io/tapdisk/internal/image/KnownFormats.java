package io.tapdisk.internal.image;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Optional;

/** Names the format that a file's content claims. A guest may have written that, so no disk is opened on the strength of it. */
public final class KnownFormats {
    private static final int QCOW_MAGIC = 0x514649fb;
    private static final int VDI_MAGIC_OFFSET = 64;
    private static final int VDI_MAGIC = 0x7f10dabe;

    private KnownFormats() {}

    /** Returns "qcow" or "qcow2" if the file's first sector starts as one of them does. */
    public static Optional<String> qcowType(ByteBuffer head) {
        return Optional.of(head.getInt(Integer.BYTES) == 1 ? "qcow" : "qcow2")
                .filter(_ -> head.getInt(0) == QCOW_MAGIC);
    }

    /** Returns a phrase such as "a qcow2 image", given the file's first sector. */
    public static Optional<String> describe(ByteBuffer head) {
        String text = StandardCharsets.ISO_8859_1.decode(head.duplicate()).toString();
        if (qcowType(head).isPresent()) {
            return qcowType(head).map(type -> "a " + type + " image");
        } else if (text.startsWith("vhdxfile")) {
            return Optional.of("a VHDX image");
        } else if (text.startsWith("KDMV") || text.startsWith("COWD") || text.startsWith("# Disk DescriptorFile")) {
            return Optional.of("a VMDK image");
        } else if (head.getInt(VDI_MAGIC_OFFSET) == VDI_MAGIC) {
            return Optional.of("a VDI image");
        } else if (text.startsWith("QED\0")) {
            return Optional.of("a QED image");
        } else if (text.startsWith("WithoutFreeSpace") || text.startsWith("WithouFreSpacExt")) {
            return Optional.of("a Parallels image");
        } else if (text.startsWith("\037\213\010")) {
            return Optional.of("a gzip archive");
        }
        return Optional.empty();
    }
}
