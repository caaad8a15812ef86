package io.tapdisk.internal.sys;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SymbolLookup;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.Collections;

/**
 * A C library, loaded until the process ends, whose functions take and return only integers and pointers. All get one
 * shape, since a C function ignores arguments that it lacks. Cast the result if it is narrower than a {@code long}.
 */
@SuppressWarnings("restricted")
public final class SharedLibrary {
    private static final int MAX_ARGUMENTS = 8;
    private static final MethodHandle CALL =
            Linker.nativeLinker().downcallHandle(FunctionDescriptor.of(ValueLayout.JAVA_LONG, longs(MAX_ARGUMENTS)));

    /** What C code calls back, with its first two arguments. An exception from it ends the process. */
    public interface Callback {
        int call(long first, long second);
    }

    public record Function(MemorySegment address) {
        public long call(long... a) {
            try {
                return (long) CALL.invokeExact(
                        address, at(a, 0), at(a, 1), at(a, 2), at(a, 3), at(a, 4), at(a, 5), at(a, 6), at(a, 7));
            } catch (Throwable impossible) {
                throw new AssertionError(impossible);
            }
        }

        private static long at(long[] arguments, int index) {
            return index < arguments.length ? arguments[index] : 0;
        }
    }

    private final String name;
    private final SymbolLookup symbols;

    public SharedLibrary(String name) throws DiskException {
        this.name = name;
        try {
            symbols = SymbolLookup.libraryLookup(name, Arena.global());
        } catch (IllegalArgumentException absent) {
            throw new DiskException(Errno.ENOSYS, "cannot load " + name);
        }
    }

    /** Looks in the libraries that this one needs, too. */
    public Function function(String symbol) throws DiskException {
        return new Function(symbols.find(symbol)
                .orElseThrow(() -> new DiskException(Errno.ENOSYS, name + " has no function " + symbol)));
    }

    /** Returns a function pointer that lasts as long as the arena. */
    public static long pointerTo(Callback callback, Arena arena) {
        try {
            MethodHandle target = MethodHandles.lookup()
                    .findVirtual(Callback.class, "call", MethodType.methodType(int.class, long.class, long.class))
                    .bindTo(callback);
            return Linker.nativeLinker()
                    .upcallStub(target, FunctionDescriptor.of(ValueLayout.JAVA_INT, longs(2)), arena)
                    .address();
        } catch (ReflectiveOperationException impossible) {
            throw new LinkageError(impossible.getMessage(), impossible);
        }
    }

    private static MemoryLayout[] longs(int count) {
        return Collections.nCopies(count, ValueLayout.JAVA_LONG).toArray(MemoryLayout[]::new);
    }
}
