package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.image.DiskKey;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Reads AES-XTS keys. A key of a wrong length fails with the errno that the caller gives. */
final class KeyFiles {
    private static final int MAX_KEY_BYTES = 64;

    private KeyFiles() {}

    static byte[] read(Path file, int errno) throws DiskException {
        byte[] key;
        try (InputStream in = Files.newInputStream(file)) {
            key = in.readNBytes(MAX_KEY_BYTES + 1);
        } catch (IOException e) {
            throw DiskException.of(e, file.toString());
        }
        return checked(key, file.toString(), errno);
    }

    static byte[] fromInput(int errno) throws DiskException {
        byte[] key;
        try {
            key = System.in.readNBytes(MAX_KEY_BYTES + 1);
        } catch (IOException e) {
            throw DiskException.of(e, "standard input");
        }
        return checked(key, "standard input", errno);
    }

    private static byte[] checked(byte[] key, String source, int errno) throws DiskException {
        if (!DiskKey.isKeyLength(key.length)) {
            throw new DiskException(
                    errno,
                    source + ": a key has 32 or 64 bytes, and this has "
                            + (key.length > MAX_KEY_BYTES ? "more" : key.length));
        }
        return key;
    }

    /** blktap ties a key to its image by the file's name, which also gives the key's length in bits. */
    static byte[] readFor(Path image, Path file) throws DiskException {
        String stem = String.valueOf(image.getFileName()).replaceFirst("(?s)\\.vhd.*", "") + ",aes-xts-plain,";
        for (int bits : List.of(256, 512)) {
            if (String.valueOf(file.getFileName()).startsWith(stem + bits + ".key")) {
                byte[] key = read(file, Errno.EINVAL);
                if (key.length * Byte.SIZE != bits) {
                    throw new DiskException(
                            Errno.EINVAL,
                            file + ": has " + key.length * Byte.SIZE + " bits, and its name says " + bits);
                }
                return key;
            }
        }
        throw new DiskException(
                Errno.EPERM,
                file + ": the key of " + image + " must be named " + stem + "256.key or " + stem + "512.key");
    }
}
