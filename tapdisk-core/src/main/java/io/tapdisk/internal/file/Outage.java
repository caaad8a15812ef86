package io.tapdisk.internal.file;

import io.tapdisk.Errno;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.TimeUnit;

/** How long one piece of work has been failing, and whether to try it again. */
final class Outage {
    static final int RETRY_MILLIS = 500;

    private final Path path;
    private final IoEngine clock;
    private final Duration timeout;
    private boolean begun;
    private long startNanos;

    Outage(Path path, IoEngine clock, Duration timeout) {
        this.path = path;
        this.clock = clock;
        this.timeout = timeout;
    }

    void reset() {
        begun = false;
    }

    /** Returns true if the result is a failure that may pass, and the time is not up. */
    boolean isWorthWaitingOut(long result) {
        if (result >= 0 || isAnAnswer((int) -result)) {
            return false;
        } else if (!begun) {
            begun = true;
            startNanos = clock.nanoTime();
            Log.warn(path + ": " + Errno.describe((int) -result) + "; trying again for up to " + timeout.toSeconds()
                    + " s");
        }
        return clock.nanoTime() - startNanos < timeout.toNanos();
    }

    /** These come from storage that is working. */
    private static boolean isAnAnswer(int errno) {
        return switch (errno) {
            case Errno.ENOSPC,
                    Errno.EDQUOT,
                    Errno.EFBIG,
                    Errno.EINVAL,
                    Errno.EOPNOTSUPP,
                    Errno.ENOSYS,
                    Errno.EPERM,
                    Errno.EROFS -> true;
            default -> false;
        };
    }

    void sleep() {
        clock.sleep(TimeUnit.MILLISECONDS.toNanos(RETRY_MILLIS));
    }
}
