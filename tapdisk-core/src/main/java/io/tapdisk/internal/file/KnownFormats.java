package io.tapdisk.internal.file;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Optional;

/** Names a file's format for an error message. Nothing is ever opened on the strength of it. */
public final class KnownFormats {
    private static final int QCOW_MAGIC = 0x514649fb;
    private static final int VDI_MAGIC_OFFSET = 64;
    private static final int VDI_MAGIC = 0x7f10dabe;

    private KnownFormats() {}

    /** Returns a phrase such as "a qcow2 image", given the file's first sector. */
    public static Optional<String> describe(ByteBuffer head) {
        String text = StandardCharsets.ISO_8859_1.decode(head.duplicate()).toString();
        if (head.getInt(0) == QCOW_MAGIC) {
            return Optional.of(head.getInt(Integer.BYTES) == 1 ? "a qcow image" : "a qcow2 image");
        } else if (text.startsWith("vhdxfile")) {
            return Optional.of("a VHDX image");
        } else if (text.startsWith("KDMV") || text.startsWith("# Disk DescriptorFile")) {
            return Optional.of("a VMDK image");
        } else if (head.getInt(VDI_MAGIC_OFFSET) == VDI_MAGIC) {
            return Optional.of("a VDI image");
        } else if (text.startsWith("\037\213\010")) {
            return Optional.of("a gzip archive");
        }
        return Optional.empty();
    }
}
