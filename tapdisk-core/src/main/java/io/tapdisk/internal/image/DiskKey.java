package io.tapdisk.internal.image;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.util.Sha256;
import java.io.IOException;
import java.util.HexFormat;

/** The key of an encrypted disk. It is no record, so that printing whatever holds it cannot give it away. */
public final class DiskKey {
    private static final int SHORT_BYTES = 32;
    private static final int LONG_BYTES = 64;

    private final byte[] bytes;

    private DiskKey(byte[] bytes) {
        this.bytes = bytes;
    }

    /** XTS takes 32 bytes with AES-128, and 64 with AES-256. */
    public static boolean isKeyLength(long bytes) {
        return bytes == SHORT_BYTES || bytes == LONG_BYTES;
    }

    public static DiskKey of(byte[] bytes) throws DiskException {
        return of(bytes, Errno.EINVAL, "");
    }

    /** As in blktap, what follows the 64th byte is ignored, and a key of another length gives status 1. */
    public static DiskKey fromStandardInput() throws DiskException {
        byte[] bytes;
        try {
            bytes = System.in.readNBytes(LONG_BYTES);
        } catch (IOException e) {
            throw DiskException.of(e, "cannot read the key from standard input");
        }
        return of(bytes, Errno.EPERM, " on standard input");
    }

    private static DiskKey of(byte[] bytes, int errno, String where) throws DiskException {
        if (!isKeyLength(bytes.length)) {
            throw new DiskException(
                    errno,
                    "the key" + where + " has " + bytes.length + " bytes, expected " + SHORT_BYTES + " or "
                            + LONG_BYTES);
        }
        return new DiskKey(bytes.clone());
    }

    public byte[] bytes() {
        return bytes.clone();
    }

    /** Returns a hash that tells this key from others, and is safe to store. */
    public String fingerprint() {
        return HexFormat.of().formatHex(Sha256.of(bytes));
    }
}
