package io.tapdisk.internal.vhd.inspect;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.Fields;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.UUID;

/** The bytes of a footer or a header as they are in the file, right or wrong. Offsets count from its start. */
record Structure(String name, long position, ByteBuffer bytes) {
    static final int COOKIE_BYTES = 8;

    static Structure read(ImageFile file, String name, long position, int length) throws DiskException {
        return new Structure(name, position, file.readNow(position, length));
    }

    Structure part(String partName, int offset, int length) {
        return new Structure(partName, position + offset, bytes.slice(offset, length));
    }

    int length() {
        return bytes.capacity();
    }

    int byteAt(int offset) {
        return Byte.toUnsignedInt(bytes.get(offset));
    }

    int intAt(int offset) {
        return bytes.getInt(offset);
    }

    long unsignedAt(int offset) {
        return Fields.unsignedInt(bytes, offset);
    }

    long longAt(int offset) {
        return bytes.getLong(offset);
    }

    Instant timeAt(int offset) {
        return Fields.time(bytes, offset);
    }

    UUID uuidAt(int offset) {
        return Fields.uuid(bytes, offset);
    }

    String textAt(int offset, int length) {
        return Fields.untilNul(new String(Fields.bytes(bytes, offset, length), ISO_8859_1))
                .replaceAll("[^ -~]", "?");
    }

    boolean hasCookie(String cookie) {
        return Fields.hasText(bytes, 0, cookie);
    }

    int checksum(int checksumOffset) {
        return Fields.checksum(bytes, checksumOffset);
    }

    static String hex(int value) {
        return "0x" + Integer.toHexString(value);
    }

    /** Binds this structure to a check, and to the next step for whatever is wrong with it. */
    Rules rules(Findings findings, String nextStep) {
        return new Rules(this, findings, nextStep);
    }
}
