package io.tapdisk.internal.fuse;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.ThisProcess;
import java.lang.foreign.Arena;
import java.util.Map;

/**
 * A FUSE mount that is in no folder. Nobody else can reach it, and it goes away with its last open file, so not even a
 * killed daemon leaves one behind.
 */
final class DetachedMount implements AutoCloseable {
    private static final int FSOPEN_CLOEXEC = 1;
    private static final int FSMOUNT_CLOEXEC = 1;
    private static final int FSCONFIG_SET_FLAG = 0;
    private static final int FSCONFIG_SET_STRING = 1;
    private static final int FSCONFIG_CMD_CREATE = 6;
    private static final String FAILURE = "cannot mount a FUSE file system";

    private final int root;

    private DetachedMount(int root) {
        this.root = root;
    }

    /** Returns zero if this process may mount FUSE file systems, or else an errno. */
    static int probe() {
        long context = openContext();
        if (context < 0) {
            return (int) -context;
        }
        Descriptors.close((int) context);
        return 0;
    }

    private static long openContext() {
        try (Arena arena = Arena.ofConfined()) {
            return Syscall.FSOPEN.call(arena.allocateFrom("fuse").address(), FSOPEN_CLOEXEC);
        }
    }

    static DetachedMount on(int fuseDevice) throws DiskException {
        int context = (int) Syscall.check(openContext(), FAILURE);
        try (Arena arena = Arena.ofConfined()) {
            Map<String, Object> settings = Map.of(
                    "source",
                    "tapdisk",
                    "fd",
                    fuseDevice,
                    "rootmode",
                    "40000",
                    "user_id",
                    ThisProcess.userId(),
                    "group_id",
                    ThisProcess.groupId(),
                    "max_read",
                    Wire.MAX_WRITE);
            for (Map.Entry<String, Object> setting : settings.entrySet()) {
                long key = arena.allocateFrom(setting.getKey()).address();
                long value = arena.allocateFrom(setting.getValue().toString()).address();
                Syscall.check(Syscall.FSCONFIG.call(context, FSCONFIG_SET_STRING, key, value), FAILURE);
            }
            // The loop device's own permissions decide who has access.
            Syscall.check(
                    Syscall.FSCONFIG.call(
                            context,
                            FSCONFIG_SET_FLAG,
                            arena.allocateFrom("allow_other").address()),
                    FAILURE);
            Syscall.check(Syscall.FSCONFIG.call(context, FSCONFIG_CMD_CREATE), FAILURE);
            return new DetachedMount((int) Syscall.check(Syscall.FSMOUNT.call(context, FSMOUNT_CLOEXEC, 0), FAILURE));
        } finally {
            Descriptors.close(context);
        }
    }

    /** Blocks until the disk's thread has answered, so it is for other threads. */
    int open(String name, boolean readOnly) throws DiskException {
        int flags = (readOnly ? Descriptors.O_RDONLY : Descriptors.O_RDWR) | Descriptors.O_DIRECT;
        return (int) Syscall.check(
                Descriptors.tryOpen(Descriptors.pathOf(root).resolve(name), flags), "cannot open the disk's FUSE file");
    }

    @Override
    public void close() {
        Descriptors.close(root);
    }
}
