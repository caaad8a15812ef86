package io.tapdisk.internal.xm;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** A private temporary file. */
final class Scratch implements AutoCloseable {
    private final Path path;

    Scratch() throws DiskException {
        try {
            path = Files.createTempFile("xm-", "");
        } catch (IOException e) {
            throw DiskException.of(e, "cannot make a temporary file");
        }
        // For an interrupt.
        path.toFile().deleteOnExit();
    }

    Path path() {
        return path;
    }

    String text() throws DiskException {
        try {
            return new String(Files.readAllBytes(path), UTF_8);
        } catch (IOException e) {
            throw DiskException.of(e, path.toString());
        }
    }

    void write(String text) throws DiskException {
        try {
            Files.writeString(path, text);
        } catch (IOException e) {
            throw DiskException.of(e, path.toString());
        }
    }

    @Override
    public void close() {
        path.toFile().delete();
    }
}
