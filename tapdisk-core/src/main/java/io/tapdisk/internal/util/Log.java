package io.tapdisk.internal.util;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.sys.UnixSockets;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;

/** Warnings from a running daemon: to standard error, or to syslog once detached. A guest cannot flood it. */
public final class Log {
    private static final Path SYSLOG = Path.of("/dev/log");
    private static final int DAEMON_WARNING = 28;
    private static final int LINES_PER_WINDOW = 20;
    private static final long WINDOW_NANOS = TimeUnit.SECONDS.toNanos(10);

    private static boolean toSyslog;
    private static long windowStart = System.nanoTime();
    private static int linesInWindow;

    private Log() {}

    public static synchronized void switchToSyslog() {
        toSyslog = true;
    }

    public static synchronized void warn(String message) {
        long now = System.nanoTime();
        if (now - windowStart > WINDOW_NANOS) {
            windowStart = now;
            linesInWindow = 0;
        }
        if (++linesInWindow <= LINES_PER_WINDOW) {
            always(linesInWindow < LINES_PER_WINDOW ? message : message + " (more warnings are dropped for a while)");
        }
    }

    /** Writes past the rate limit, for the few lines that must not be lost. */
    public static synchronized void always(String message) {
        if (!toSyslog) {
            System.err.println("tapdisk2: " + message);
            return;
        }
        try {
            UnixSockets.sendDatagram(SYSLOG, "<" + DAEMON_WARNING + ">tapdisk2[" + ThisProcess.pid() + "]: " + message);
        } catch (DiskException noSyslog) {
            // There is nowhere left to report to.
        }
    }
}
