package io.tapdisk.internal.cli;

import io.tapdisk.internal.util.Progress;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;

/** Shows long work on standard error if that is a terminal, and nothing in a pipe. */
public final class ProgressBar implements Progress, AutoCloseable {
    private static final int WIDTH = 40;
    private static final long REDRAW_NANOS = TimeUnit.MILLISECONDS.toNanos(100);

    private final String label;
    private final boolean onTerminal = isTerminal();
    private long drawnAt = System.nanoTime();
    private boolean visible;

    public ProgressBar(String label) {
        this.label = label;
    }

    /** The JDK's console looks only at standard input and output. */
    private static boolean isTerminal() {
        try {
            String target = Files.readSymbolicLink(Path.of("/proc/self/fd/2")).toString();
            return target.startsWith("/dev/pts/") || target.startsWith("/dev/tty") || target.equals("/dev/console");
        } catch (IOException noProc) {
            return false;
        }
    }

    @Override
    public synchronized void reached(long done, long total) {
        if (!onTerminal || total <= 0 || System.nanoTime() - drawnAt < REDRAW_NANOS) {
            return;
        }
        drawnAt = System.nanoTime();
        visible = true;
        double share = Math.min(1, (double) done / total);
        int filled = (int) (share * WIDTH);
        System.err.print("\r" + label + " [" + "#".repeat(filled) + "-".repeat(WIDTH - filled) + "] "
                + (int) (100 * share) + "%");
    }

    /** Erases the bar, so that the result or an error starts on a clean line. */
    @Override
    public synchronized void close() {
        if (visible) {
            visible = false;
            System.err.print("\r\033[K");
        }
    }
}
