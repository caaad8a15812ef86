package io.tapdisk.internal.util;

import io.tapdisk.Errno;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.LongSupplier;

/** Waiting for something that sends no notice. Never for a disk's thread. */
public final class Patience {
    private static final long INTERVAL_NANOS = TimeUnit.MILLISECONDS.toNanos(5);

    private Patience() {}

    /** Returns true as soon as the condition holds, or false once the time is up. */
    public static boolean await(Duration limit, BooleanSupplier condition) {
        long deadline = System.nanoTime() + limit.toNanos();
        while (!condition.getAsBoolean()) {
            if (System.nanoTime() - deadline >= 0) {
                return false;
            }
            LockSupport.parkNanos(INTERVAL_NANOS);
        }
        return true;
    }

    /** Repeats a system call while it gives {@code EBUSY}, and returns its last result. */
    public static long whileBusy(Duration limit, LongSupplier call) {
        AtomicLong result = new AtomicLong();
        await(limit, () -> {
            result.set(call.getAsLong());
            return result.get() != -Errno.EBUSY;
        });
        return result.get();
    }
}
