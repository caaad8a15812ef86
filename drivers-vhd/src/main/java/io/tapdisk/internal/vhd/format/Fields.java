package io.tapdisk.internal.vhd.format;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.Arrays;
import java.util.BitSet;
import java.util.UUID;

/** Encodings that several VHD structures share. Integers are big-endian. */
public final class Fields {
    private static final long EPOCH_SECONDS = 946_684_800;

    private Fields() {}

    public static byte[] read(ImageFile file, long position, int length) throws DiskException {
        byte[] bytes = new byte[length];
        file.readNow(position, length).get(bytes);
        return bytes;
    }

    public static long wholeSectors(long bytes) {
        return Memory.alignUp(bytes, Image.SECTOR_BYTES);
    }

    /** Returns the complement of the sum of a structure's bytes, leaving out the checksum field itself. */
    public static int checksum(ByteBuffer structure, int checksumOffset) {
        int sum = 0;
        for (int index = 0; index < structure.capacity(); index++) {
            boolean inField = index >= checksumOffset && index < checksumOffset + Integer.BYTES;
            sum += inField ? 0 : Byte.toUnsignedInt(structure.get(index));
        }
        return ~sum;
    }

    public static boolean hasText(ByteBuffer structure, int offset, String text) {
        return structure.slice(offset, text.length()).equals(US_ASCII.encode(text));
    }

    public static void putText(ByteBuffer structure, int offset, String text) {
        structure.put(offset, text.getBytes(US_ASCII));
    }

    public static byte[] bytes(ByteBuffer structure, int offset, int length) {
        byte[] bytes = new byte[length];
        structure.get(offset, bytes);
        return bytes;
    }

    public static long unsignedInt(ByteBuffer structure, int offset) {
        return Integer.toUnsignedLong(structure.getInt(offset));
    }

    /** Bitmaps and the batmap start at the most significant bit of each byte. */
    public static byte[] packBits(BitSet bits, int length) {
        return reversed(Arrays.copyOf(bits.toByteArray(), length));
    }

    public static BitSet unpackBits(byte[] bytes) {
        return BitSet.valueOf(reversed(bytes));
    }

    private static byte[] reversed(byte[] bytes) {
        byte[] result = new byte[bytes.length];
        for (int index = 0; index < bytes.length; index++) {
            result[index] = (byte) (Integer.reverse(bytes[index]) >>> (Integer.SIZE - Byte.SIZE));
        }
        return result;
    }

    public static UUID uuid(ByteBuffer structure, int offset) {
        return new UUID(structure.getLong(offset), structure.getLong(offset + Long.BYTES));
    }

    public static void putUuid(ByteBuffer structure, int offset, UUID uuid) {
        structure
                .putLong(offset, uuid.getMostSignificantBits())
                .putLong(offset + Long.BYTES, uuid.getLeastSignificantBits());
    }

    public static Instant time(ByteBuffer structure, int offset) {
        return Instant.ofEpochSecond(EPOCH_SECONDS + unsignedInt(structure, offset));
    }

    static int timeStamp(Instant time) {
        return (int) Math.max(0, time.getEpochSecond() - EPOCH_SECONDS);
    }

    public static String untilNul(String text) {
        int end = text.indexOf('\0');
        return end < 0 ? text : text.substring(0, end);
    }

    public static DiskException damaged(ImageFile file, String cause) {
        return new DiskException(Errno.EINVAL, file.path() + ": damaged VHD: " + cause);
    }
}
