package io.tapdisk.internal.sys;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.lang.foreign.MemorySegment;

/** The system calls in use, with their x86-64 numbers. All go through libc's {@code syscall}. */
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

    private static final MemorySegment SYSCALL = Libc.function("syscall");

    private final long number;

    Syscall(long number) {
        this.number = number;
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
            result = Libc.call(SYSCALL, number, a, b, c, d, e, f);
        } while (result == -Errno.EINTR && this != CLOSE && this != PPOLL && this != IO_URING_ENTER);
        return result;
    }

    /** Passes a result through, or turns a negated errno into an exception that starts with {@code what}. */
    public static long check(long result, String what) throws DiskException {
        if (result < 0) {
            throw DiskException.of((int) -result, what);
        }
        return result;
    }
}
