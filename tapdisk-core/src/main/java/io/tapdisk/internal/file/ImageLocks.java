package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;
import java.nio.file.Path;

/**
 * One writer per image, by QEMU's convention. A process takes a shared open-file-description lock on byte 100 + n for
 * each permission n that it uses, and on byte 200 + n for each that it denies to others. Then it looks for a conflicting
 * lock. Locking before looking means that two racing processes cannot both win.
 */
final class ImageLocks {
    private static final int USES = 100;
    private static final int DENIES = 200;
    private static final int CONSISTENT_READ = 0;
    private static final int WRITE = 1;
    private static final int RESIZE = 3;

    private static final int F_OFD_GETLK = 36;
    private static final int F_OFD_SETLK = 37;
    private static final int F_RDLCK = 0;
    private static final int F_WRLCK = 1;
    private static final int F_UNLCK = 2;
    private static final int FLOCK_BYTES = 32;
    private static final int L_TYPE = 0;
    private static final int L_START = 8;
    private static final int L_LEN = 16;

    private ImageLocks() {}

    static void acquire(int fd, Access access, Path path) throws DiskException {
        if (access == Access.INSPECT) {
            return;
        }
        int[] used = access == Access.WRITE ? new int[] {CONSISTENT_READ, WRITE, RESIZE} : new int[] {CONSISTENT_READ};
        int[] denied = {WRITE, RESIZE};
        for (int permission : used) {
            take(fd, USES + permission, path);
        }
        for (int permission : denied) {
            take(fd, DENIES + permission, path);
        }
        for (int permission : denied) {
            if (isHeldByAnother(fd, USES + permission, path)) {
                throw new DiskException(
                        Errno.EBUSY, path + ": in use: another disk or program has it open for writing");
            }
        }
        for (int permission : used) {
            if (isHeldByAnother(fd, DENIES + permission, path)) {
                throw new DiskException(
                        Errno.EBUSY, path + ": in use: another disk or program is reading it, perhaps as a parent");
            }
        }
    }

    /** Turns a writer's locks into a reader's, with no moment in which another writer could get in. */
    static void admitReaders(int fd) {
        control(fd, F_OFD_SETLK, F_UNLCK, USES + WRITE, RESIZE - WRITE + 1);
    }

    /** Closing would do, but the kernel may hold on to the open file for a moment after asynchronous I/O. */
    static void release(int fd) {
        control(fd, F_OFD_SETLK, F_UNLCK, 0, 0);
    }

    private static void take(int fd, int position, Path path) throws DiskException {
        long result = control(fd, F_OFD_SETLK, F_RDLCK, position, 1);
        if (result == -Errno.EAGAIN || result == -Errno.EACCES) {
            throw new DiskException(Errno.EBUSY, path + ": in use: another program has locked it");
        }
        Syscall.check(result, path + ": cannot lock");
    }

    private static boolean isHeldByAnother(int fd, int position, Path path) throws DiskException {
        return Syscall.check(control(fd, F_OFD_GETLK, F_WRLCK, position, 1), path + ": cannot lock") != F_UNLCK;
    }

    /** Returns the lock type that the kernel leaves in the record, or a negated errno. */
    private static long control(int fd, int command, int type, long start, long length) {
        try (Arena arena = Arena.ofConfined()) {
            long flock = arena.allocate(FLOCK_BYTES, Long.BYTES).address();
            Memory.putShort(flock + L_TYPE, type);
            Memory.putLong(flock + L_START, start);
            Memory.putLong(flock + L_LEN, length);
            long result = Syscall.FCNTL.call(fd, command, flock);
            return result < 0 ? result : Memory.getUnsignedShort(flock + L_TYPE);
        }
    }
}
