package io.tapdisk.internal.config;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * A file's text, whichever editor saved it: no byte-order mark, and lines that end in a line feed. Bytes that do not
 * decode become {@link #UNDECODABLE}, which is harmless in a comment.
 */
record Source(String name, String text) {
    static final char UNDECODABLE = '\uFFFD';
    private static final int MAX_BYTES = 1 << 20;

    static Source read(Path file, String name) throws DiskException {
        byte[] bytes;
        try (InputStream in = Files.newInputStream(file)) {
            bytes = in.readNBytes(MAX_BYTES + 1);
        } catch (IOException e) {
            throw DiskException.of(e, name);
        }
        if (bytes.length > MAX_BYTES) {
            throw new DiskException(Errno.EFBIG, name + ": over 1 MiB, so it is not a configuration file");
        }
        boolean wide = bytes.length >= 2 && ((bytes[0] == -1 && bytes[1] == -2) || (bytes[0] == -2 && bytes[1] == -1));
        String text = new String(bytes, wide ? UTF_16 : UTF_8);
        if (text.indexOf(0) >= 0) {
            throw new DiskException(Errno.EINVAL, name + ": has a zero byte, so it is not a configuration file");
        }
        return new Source(
                name,
                (text.startsWith("\uFEFF") ? text.substring(1) : text)
                        .replace("\r\n", "\n")
                        .replace('\r', '\n'));
    }
}
