package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.lang.foreign.Arena;
import java.nio.file.Path;

/**
 * Whoever started us, and waits until we serve. Our script waits for a line on a pipe, or else for our exit status. In
 * the foreground, a service manager may wait for a datagram, as sd_notify(3) describes.
 */
public final class Launcher {
    private static final String PIPE_PROPERTY = "tapdisk.launcher.fd";

    private Launcher() {}

    /** Errors that end the start are printed by the command itself, so nothing is lost by switching early. */
    public static void chooseLog() {
        if (Integer.getInteger(PIPE_PROPERTY) != null) {
            Log.switchToSyslog();
        }
    }

    /**
     * Becomes a daemon, and lets the script exit with success. Fails if it has been killed. In the foreground this only
     * tells a service manager, which shows {@code status}.
     */
    public static void release(String status) throws DiskException {
        Integer pipe = Integer.getInteger(PIPE_PROPERTY);
        if (pipe == null) {
            notifyManager(status);
            return;
        }
        ThisProcess.detach();
        try (Arena arena = Arena.ofConfined()) {
            Syscall.check(Syscall.WRITE.call(pipe, arena.allocateFrom("\n").address(), 1), "the launcher has gone");
        } finally {
            Descriptors.close(pipe);
        }
    }

    /** The variable may be a leftover from some ancestor, so a failure stops nothing. */
    private static void notifyManager(String status) {
        String socket = System.getenv().getOrDefault("NOTIFY_SOCKET", "");
        String message = "READY=1\nSTATUS=" + Output.printable(status);
        try {
            if (socket.startsWith("@")) {
                UnixSockets.sendAbstractDatagram(socket.substring(1), message);
            } else if (!socket.isEmpty()) {
                UnixSockets.sendDatagram(Path.of(socket), message);
            }
        } catch (DiskException e) {
            Log.always("cannot tell the service manager that we are ready: " + e.getMessage());
        }
    }
}
