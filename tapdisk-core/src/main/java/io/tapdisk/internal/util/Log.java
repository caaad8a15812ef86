package io.tapdisk.internal.util;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.sys.UnixSockets;
import java.nio.file.Path;
import java.util.Objects;
import java.util.concurrent.TimeUnit;

/** What a running daemon reports: to standard error, or to syslog once detached. A guest cannot flood it. */
public final class Log {
    private static final Path SYSLOG = Path.of("/dev/log");
    private static final int DAEMON_WARNING = 28;
    private static final int DAEMON_INFO = 30;
    private static final int LINES_PER_WINDOW = 20;
    private static final long WINDOW_NANOS = TimeUnit.SECONDS.toNanos(10);

    private static String program = "tapdisk2";
    private static boolean toSyslog;

    private static final Window OF_PROCESS = new Window();
    private static final ThreadLocal<Window> OF_DISK = new InheritableThreadLocal<>();

    private static final class Window {
        long start = System.nanoTime();
        long lines;
    }

    private Log() {}

    /** For another command that runs drivers. */
    public static synchronized void speakAs(String name) {
        program = name;
    }

    /** Gives this thread, and those that it starts, a rate limit of their own, so that one disk cannot silence another. */
    public static void limitSeparately() {
        OF_DISK.set(new Window());
    }

    public static synchronized void switchToSyslog() {
        toSyslog = true;
    }

    public static synchronized void warn(String message) {
        if (admit()) {
            always(message);
        }
    }

    /** Records a step in a disk's life. In the foreground, only trouble is printed. */
    public static synchronized void info(String message) {
        if (toSyslog && admit()) {
            send(DAEMON_INFO, message);
        }
    }

    private static boolean admit() {
        Window window = Objects.requireNonNullElse(OF_DISK.get(), OF_PROCESS);
        long now = System.nanoTime();
        if (now - window.start > WINDOW_NANOS) {
            window.start = now;
            window.lines = 0;
        }
        if (++window.lines == LINES_PER_WINDOW + 1) {
            always("too many messages; dropping them for a while");
        }
        return window.lines <= LINES_PER_WINDOW;
    }

    /** Writes past the rate limit, for the few lines that must not be lost. */
    public static synchronized void always(String message) {
        if (toSyslog) {
            send(DAEMON_WARNING, message);
        } else {
            System.err.println(program + ": " + message);
        }
    }

    private static void send(int priority, String message) {
        try {
            UnixSockets.sendDatagram(
                    SYSLOG, "<" + priority + ">" + program + "[" + ThisProcess.pid() + "]: " + message);
        } catch (DiskException noSyslog) {
            // There is nowhere left to report to.
        }
    }
}
