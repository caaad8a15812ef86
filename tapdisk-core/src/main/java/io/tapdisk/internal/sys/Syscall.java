package io.tapdisk.internal.sys;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;
import java.util.Arrays;

/**
 * The system calls in use, with their x86-64 numbers. All go through one downcall handle, to libc's {@code syscall},
 * because each further signature adds to start-up time.
 */
@SuppressWarnings("restricted")
public enum Syscall {
    READ(0),
    WRITE(1),
    CLOSE(3),
    LSEEK(8),
    MMAP(9),
    MUNMAP(11),
    IOCTL(16),
    PREAD(17),
    PWRITE(18),
    MADVISE(28),
    DUP2(33),
    SOCKET(41),
    CONNECT(42),
    SENDTO(44),
    RECVFROM(45),
    SENDMSG(46),
    RECVMSG(47),
    SHUTDOWN(48),
    BIND(49),
    LISTEN(50),
    SETSOCKOPT(54),
    GETSOCKOPT(55),
    FCNTL(72),
    FLOCK(73),
    FSYNC(74),
    FDATASYNC(75),
    FTRUNCATE(77),
    CHDIR(80),
    FCHMOD(91),
    GETEUID(107),
    GETEGID(108),
    SETSID(112),
    CAPGET(125),
    MLOCKALL(151),
    PRCTL(157),
    IO_SETUP(206),
    IO_DESTROY(207),
    IO_GETEVENTS(208),
    IO_SUBMIT(209),
    OPENAT(257),
    MKNODAT(259),
    PPOLL(271),
    FALLOCATE(285),
    ACCEPT4(288),
    EVENTFD2(290),
    MEMFD_CREATE(319),
    STATX(332),
    IO_URING_SETUP(425),
    IO_URING_ENTER(426),
    FSOPEN(430),
    FSCONFIG(431),
    FSMOUNT(432);

    private static final MemoryLayout CALL_STATE_LAYOUT = Linker.Option.captureStateLayout();
    private static final long ERRNO_OFFSET =
            CALL_STATE_LAYOUT.byteOffset(MemoryLayout.PathElement.groupElement("errno"));
    private static final ThreadLocal<MemorySegment> CALL_STATE =
            ThreadLocal.withInitial(() -> Arena.ofAuto().allocate(CALL_STATE_LAYOUT));
    private static final MethodHandle SYSCALL = link();

    private final long number;

    Syscall(long number) {
        this.number = number;
    }

    private static MethodHandle link() {
        Linker linker = Linker.nativeLinker();
        MemoryLayout[] arguments = new MemoryLayout[7];
        Arrays.fill(arguments, ValueLayout.JAVA_LONG);
        return linker.downcallHandle(
                linker.defaultLookup().findOrThrow("syscall"),
                FunctionDescriptor.of(ValueLayout.JAVA_LONG, arguments),
                Linker.Option.captureCallState("errno"),
                Linker.Option.firstVariadicArg(1));
    }

    public long call(long a) {
        return call(a, 0, 0, 0, 0, 0);
    }

    public long call(long a, long b) {
        return call(a, b, 0, 0, 0, 0);
    }

    public long call(long a, long b, long c) {
        return call(a, b, c, 0, 0, 0);
    }

    public long call(long a, long b, long c, long d) {
        return call(a, b, c, d, 0, 0);
    }

    /** Returns the result, or a negated errno. An interrupted call is repeated, unless that would be wrong. */
    public long call(long a, long b, long c, long d, long e, long f) {
        long result;
        do {
            result = callOnce(a, b, c, d, e, f);
        } while (result == -Errno.EINTR && this != CLOSE && this != PPOLL && this != IO_URING_ENTER);
        return result;
    }

    private long callOnce(long a, long b, long c, long d, long e, long f) {
        MemorySegment state = CALL_STATE.get();
        long result;
        try {
            result = (long) SYSCALL.invokeExact(state, number, a, b, c, d, e, f);
        } catch (RuntimeException | Error unchecked) {
            throw unchecked;
        } catch (Throwable impossible) {
            throw new AssertionError(impossible);
        }
        return result == -1 ? -state.get(ValueLayout.JAVA_INT, ERRNO_OFFSET) : result;
    }

    /** Passes a result through, or turns a negated errno into an exception that starts with {@code what}. */
    public static long check(long result, String what) throws DiskException {
        if (result < 0) {
            throw DiskException.of((int) -result, what);
        }
        return result;
    }
}
