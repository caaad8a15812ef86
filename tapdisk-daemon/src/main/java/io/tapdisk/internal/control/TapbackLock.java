package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.ControlFolder;
import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/** The file {@code tapback.pid} in the control folder, which tapback keeps locked with {@code flock} while it serves. */
public final class TapbackLock {
    private static final int LOCK_SH_NB = 5;

    /** Whoever asks {@link #isHeld} has the lock for a moment. */
    private static final Duration PATIENCE = Duration.ofSeconds(1);

    private TapbackLock() {}

    private static Path path() throws DiskException {
        return ControlFolder.path().resolve("tapback.pid");
    }

    /** Holds the lock until this process ends, and writes its pid into the file. */
    public static void take() throws DiskException {
        ControlFolder.requireUsable();
        int fd = Descriptors.open(path(), Descriptors.O_RDWR | Descriptors.O_CREAT);
        if (!Patience.await(PATIENCE, () -> Descriptors.tryLock(fd))) {
            Descriptors.close(fd);
            throw new DiskException(Errno.EALREADY, path() + ": another tapback is running");
        }
        try {
            Files.writeString(path(), ThisProcess.pid() + "\n");
        } catch (IOException e) {
            throw DiskException.of(e, path().toString());
        }
    }

    public static boolean isHeld() throws DiskException {
        int fd = Descriptors.tryOpen(path(), Descriptors.O_RDONLY);
        if (fd < 0) {
            return false;
        }
        boolean held = Syscall.FLOCK.call(fd, LOCK_SH_NB) == -Errno.EAGAIN;
        Descriptors.close(fd);
        return held;
    }
}
