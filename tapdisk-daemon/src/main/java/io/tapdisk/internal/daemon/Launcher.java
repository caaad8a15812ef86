package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Log;
import java.lang.foreign.Arena;

/** The script that started us in the background. It waits for a line on a pipe, or else for our exit status. */
public final class Launcher {
    private static final String PIPE_PROPERTY = "tapdisk.launcher.fd";

    private Launcher() {}

    /** Errors that end the start are printed by the command itself, so nothing is lost by switching early. */
    public static void chooseLog() {
        if (Integer.getInteger(PIPE_PROPERTY) != null) {
            Log.switchToSyslog();
        }
    }

    /** Becomes a daemon, and lets the script exit with success. Fails if it has been killed. In the foreground this does nothing. */
    public static void release() throws DiskException {
        Integer pipe = Integer.getInteger(PIPE_PROPERTY);
        if (pipe == null) {
            return;
        }
        ThisProcess.detach();
        try (Arena arena = Arena.ofConfined()) {
            Syscall.check(Syscall.WRITE.call(pipe, arena.allocateFrom("\n").address(), 1), "the launcher has gone");
        } finally {
            Descriptors.close(pipe);
        }
    }
}
