package io.tapdisk.internal.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import java.io.ByteArrayOutputStream;
import java.util.List;
import java.util.regex.Pattern;

/** Standard output for much text or binary data. It fails soon after the reader has gone, so that the work stops. */
public final class Output implements AutoCloseable {
    private static final int BUFFER_BYTES = 64 << 10;
    /** Control characters, and those that reorder the text around them. */
    private static final Pattern CONTROL = Pattern.compile("[\\p{Cc}\\x{202A}-\\x{202E}\\x{2066}-\\x{2069}]");

    private final ByteArrayOutputStream pending = new ByteArrayOutputStream();

    /** Keeps a name from an image from forging a line, or from driving the terminal. */
    public static String printable(String line) {
        return CONTROL.matcher(line).replaceAll("?");
    }

    public void line(String text) throws DiskException {
        bytes((printable(text) + "\n").getBytes(UTF_8));
    }

    public void lines(List<String> texts) throws DiskException {
        for (String text : texts) {
            line(text);
        }
    }

    public void bytes(byte[] data) throws DiskException {
        bytes(data, 0, data.length);
    }

    public void bytes(byte[] data, int offset, int length) throws DiskException {
        if (pending.size() + length < BUFFER_BYTES) {
            pending.write(data, offset, length);
            return;
        }
        flush();
        System.out.write(data, offset, length);
        Cli.requireOutputWritten();
    }

    public void flush() throws DiskException {
        System.out.writeBytes(pending.toByteArray());
        pending.reset();
        Cli.requireOutputWritten();
    }

    @Override
    public void close() throws DiskException {
        flush();
    }
}
