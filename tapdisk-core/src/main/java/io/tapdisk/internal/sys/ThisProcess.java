package io.tapdisk.internal.sys;

import io.tapdisk.DiskException;
import java.lang.foreign.Arena;
import java.lang.foreign.ValueLayout;
import java.nio.file.Path;

/** Properties of the running process. */
public final class ThisProcess {
    private static final int PR_SET_IO_FLUSHER = 57;
    private static final int MCL_CURRENT_FUTURE_ONFAULT = 7;

    private static final int CAPABILITY_VERSION_3 = 0x20080522;
    private static final int CAPABILITY_SETS_BYTES = 24;
    private static final int CAP_SYS_ADMIN = 21;
    private static final int TCGETS = 0x5401;
    private static final int TERMIOS_BYTES = 60;

    private ThisProcess() {}

    public static boolean writesToTerminal() {
        try (Arena arena = Arena.ofConfined()) {
            return Syscall.IOCTL.call(
                            1,
                            TCGETS,
                            arena.allocate(TERMIOS_BYTES, Integer.BYTES).address())
                    == 0;
        }
    }

    public static int pid() {
        return (int) ProcessHandle.current().pid();
    }

    public static int userId() {
        return (int) Syscall.GETEUID.call(0);
    }

    public static boolean mayAdministerSystem() {
        try (Arena arena = Arena.ofConfined()) {
            long header = arena.allocateFrom(ValueLayout.JAVA_INT, CAPABILITY_VERSION_3, 0)
                    .address();
            long effective =
                    arena.allocate(CAPABILITY_SETS_BYTES, Integer.BYTES).address();
            return Syscall.CAPGET.call(header, effective) == 0
                    && (Memory.getInt(effective) & (1 << CAP_SYS_ADMIN)) != 0;
        }
    }

    public static int groupId() {
        return (int) Syscall.GETEGID.call(0);
    }

    /**
     * Keeps the calling thread, and those it starts, from waiting on memory reclaim that in turn waits on the device they
     * serve. Both steps need privileges, and the device works without them.
     */
    public static void shieldFromReclaim() {
        markThreadAsFlusher();
        Syscall.MLOCKALL.call(MCL_CURRENT_FUTURE_ONFAULT);
    }

    /** The half of {@link #shieldFromReclaim} that concerns only the calling thread and those it starts. */
    public static void markThreadAsFlusher() {
        Syscall.PRCTL.call(PR_SET_IO_FLUSHER, 1);
    }

    /** Leaves the caller's session, working folder and standard streams. */
    public static void detach() throws DiskException {
        Syscall.SETSID.call(0);
        try (Arena arena = Arena.ofConfined()) {
            Syscall.CHDIR.call(arena.allocateFrom("/").address());
        }
        int nowhere = Descriptors.open(Path.of("/dev/null"), Descriptors.O_RDWR);
        for (int fd = 0; fd <= 2; fd++) {
            Syscall.DUP2.call(nowhere, fd);
        }
        Descriptors.close(nowhere);
    }
}
