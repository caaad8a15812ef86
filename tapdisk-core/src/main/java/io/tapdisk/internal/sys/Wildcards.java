package io.tapdisk.internal.sys;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;
import java.util.List;
import java.util.stream.LongStream;

/** glibc's {@code glob} and {@code fnmatch}. Scripts pass patterns that were written for these, and Java's differ. */
@SuppressWarnings("restricted")
public final class Wildcards {
    private static final int GLOB_ERR = 1;
    private static final int GLOB_BRACE = 1 << 10;
    private static final int GLOB_NOMAGIC = 1 << 11;
    private static final int GLOB_NOMATCH = 3;
    private static final int GLOB_BYTES = 72;
    private static final int FNM_PATHNAME = 1;
    private static final int FNM_EXTMATCH = 1 << 5;

    private static final MemoryLayout CALL_STATE = Linker.Option.captureStateLayout();
    private static final MethodHandle GLOB = link("glob");
    private static final MethodHandle GLOBFREE = link("globfree");
    private static final MethodHandle FNMATCH = link("fnmatch");

    private Wildcards() {}

    /** All three get one shape, since linking each new shape is slow. A C function ignores arguments that it lacks. */
    private static MethodHandle link(String name) {
        Linker linker = Linker.nativeLinker();
        return linker.downcallHandle(
                linker.defaultLookup().findOrThrow(name),
                FunctionDescriptor.of(JAVA_INT, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG),
                Linker.Option.captureCallState("errno"));
    }

    private static int call(MethodHandle function, MemorySegment state, long a, long b, long c, long d) {
        try {
            return (int) function.invokeExact(state, a, b, c, d);
        } catch (Throwable impossible) {
            throw new AssertionError(impossible);
        }
    }

    /**
     * Returns the paths that match, sorted within each choice of a brace. A pattern without wildcards stands for itself.
     * A folder that cannot be listed is a failure, since it must not be taken for an empty one.
     */
    public static List<String> expand(String pattern) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment state = arena.allocate(CALL_STATE);
            MemorySegment result = arena.allocate(GLOB_BYTES, Long.BYTES);
            int status = call(
                    GLOB,
                    state,
                    arena.allocateFrom(pattern).address(),
                    GLOB_ERR | GLOB_BRACE | GLOB_NOMAGIC,
                    0,
                    result.address());
            if (status == GLOB_NOMATCH) {
                return List.of();
            }
            if (status != 0) {
                int errno = state.get(JAVA_INT, CALL_STATE.byteOffset(MemoryLayout.PathElement.groupElement("errno")));
                throw DiskException.of(errno == 0 ? Errno.EIO : errno, pattern + ": cannot list the folder");
            }
            long count = result.get(JAVA_LONG, 0);
            MemorySegment paths = result.get(ADDRESS, Long.BYTES).reinterpret(count * Long.BYTES);
            List<String> matches = LongStream.range(0, count)
                    .mapToObj(index -> paths.getAtIndex(ADDRESS, index)
                            .reinterpret(Integer.MAX_VALUE)
                            .getString(0))
                    .toList();
            call(GLOBFREE, state, result.address(), 0, 0, 0);
            return matches;
        }
    }

    /** The pattern may have the groups of the Korn shell, such as {@code @(a|b)}. */
    public static boolean matches(String pattern, String name) {
        try (Arena arena = Arena.ofConfined()) {
            long patternText = arena.allocateFrom(pattern).address();
            long nameText = arena.allocateFrom(name).address();
            return call(FNMATCH, arena.allocate(CALL_STATE), patternText, nameText, FNM_PATHNAME | FNM_EXTMATCH, 0)
                    == 0;
        }
    }
}
