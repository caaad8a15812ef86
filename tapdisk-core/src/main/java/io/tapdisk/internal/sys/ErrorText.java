package io.tapdisk.internal.sys;

import java.lang.foreign.MemorySegment;

/** libc's {@code strerror}. */
public final class ErrorText {
    private static final MemorySegment STRERROR = Libc.function("strerror");

    private ErrorText() {}

    public static String of(int errno) {
        return Memory.getString(Libc.call(STRERROR, errno, 0, 0, 0, 0, 0, 0));
    }
}
