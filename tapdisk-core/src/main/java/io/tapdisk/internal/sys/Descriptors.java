package io.tapdisk.internal.sys;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.file.Path;

/** Opening and closing file descriptors. */
public final class Descriptors {
    public static final int O_RDONLY = 0;
    public static final int O_RDWR = 2;
    public static final int O_CREAT = 0x40;
    public static final int O_EXCL = 0x80;
    public static final int O_NONBLOCK = 0x800;
    public static final int O_DSYNC = 0x1000;
    public static final int O_DIRECT = 0x4000;
    public static final int O_CLOEXEC = 0x80000;
    public static final int O_PATH = 0x200000;

    public static final int AT_FDCWD = -100;

    public static final int SEEK_END = 2;
    public static final int SEEK_DATA = 3;
    public static final int SEEK_HOLE = 4;

    public static final int FALLOC_FL_KEEP_SIZE = 0x01;
    public static final int FALLOC_FL_PUNCH_HOLE = 0x02;
    public static final int FALLOC_FL_ZERO_RANGE = 0x10;

    public static final int POLLOUT = 4;
    public static final int POLLRDHUP = 0x2000;

    private static final int F_SETFL = 4;
    private static final int LOCK_EX = 2;
    private static final int LOCK_NB = 4;

    /** Holds a {@code pollfd}, and then a timeout of zero. */
    private static final ThreadLocal<MemorySegment> POLL_ARGUMENTS = new ThreadLocal<>();

    private Descriptors() {}

    /** Returns a descriptor, or a negated errno. A file that this creates is private to its owner. */
    public static int tryOpen(Path path, int flags) {
        return tryOpen(path, flags, 0600);
    }

    public static int tryOpen(Path path, int flags, int mode) {
        try (Arena arena = Arena.ofConfined()) {
            long name = arena.allocateFrom(path.toAbsolutePath().toString()).address();
            return (int) Syscall.OPENAT.call(AT_FDCWD, name, flags | O_CLOEXEC, mode);
        }
    }

    public static int open(Path path, int flags) throws DiskException {
        return (int) Syscall.check(tryOpen(path, flags), path.toString());
    }

    /** Makes an empty file that is private to its owner, unless the path has a file already. */
    public static void createPrivate(Path path) throws DiskException {
        close(open(path, O_RDWR | O_CREAT));
    }

    /** Returns a path that opens the same file as {@code fd}, even if it has been renamed. */
    public static Path pathOf(int fd) {
        return Path.of("/proc/self/fd/" + fd);
    }

    /** Replaces the status flags, such as {@link #O_DIRECT}. Returns false if the file refuses them. */
    public static boolean setFlags(int fd, int flags) {
        return Syscall.FCNTL.call(fd, F_SETFL, flags) == 0;
    }

    /** Returns true if one of the events holds now, or the file has failed. It neither waits nor makes garbage. */
    public static boolean isReady(int fd, int events) {
        if (POLL_ARGUMENTS.get() == null) {
            POLL_ARGUMENTS.set(Arena.ofAuto().allocate(ValueLayout.JAVA_LONG, 3));
        }
        long pollfd = POLL_ARGUMENTS.get().address();
        Memory.putInt(pollfd, fd);
        Memory.putInt(pollfd + Integer.BYTES, events);
        return Syscall.PPOLL.call(pollfd, 1, pollfd + Long.BYTES) > 0;
    }

    /** Opens a file or folder and waits for its {@code flock} lock, which closing the descriptor releases. */
    public static int openLocked(Path path, int flags) throws DiskException {
        int fd = open(path, flags);
        long result = Syscall.FLOCK.call(fd, LOCK_EX);
        if (result < 0) {
            close(fd);
            throw DiskException.of((int) -result, path + ": cannot lock");
        }
        return fd;
    }

    /** Takes the {@code flock} lock if it is free. */
    public static boolean tryLock(int fd) {
        return Syscall.FLOCK.call(fd, LOCK_EX | LOCK_NB) == 0;
    }

    /** Fills the holes at a file's start, where it can. A mapped hole raises a signal if the file system is full. */
    public static void reserveSpace(int fd, long bytes, Path path) throws DiskException {
        long result = Syscall.FALLOCATE.call(fd, 0, 0, bytes);
        if (result == -Errno.ENOSPC || result == -Errno.EDQUOT) {
            throw DiskException.of((int) -result, path.toString());
        }
    }

    public static void close(int fd) {
        Syscall.CLOSE.call(fd);
    }
}
