package io.tapdisk.internal.sys;

import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;

/** libc's {@code strerror}, linked only once something has failed. */
@SuppressWarnings("restricted")
public final class ErrorText {
    private static final MethodHandle STRERROR = Linker.nativeLinker()
            .downcallHandle(
                    Linker.nativeLinker().defaultLookup().findOrThrow("strerror"),
                    FunctionDescriptor.of(ValueLayout.JAVA_LONG, ValueLayout.JAVA_INT));

    private ErrorText() {}

    public static String of(int errno) {
        try {
            return Memory.view((long) STRERROR.invokeExact(errno), Integer.MAX_VALUE)
                    .getString(0);
        } catch (Throwable impossible) {
            throw new AssertionError(impossible);
        }
    }
}
