package io.tapdisk;

import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.FileSystemException;
import java.nio.file.NoSuchFileException;

/** A failure that a user can act on. The message is one line that names the file and the cause. */
public final class DiskException extends IOException {
    private final int errno;

    public DiskException(int errno, String message) {
        super(message);
        this.errno = errno;
    }

    /** Reports a failed system call: {@code what}, then the system's wording of {@code errno}. */
    public static DiskException of(int errno, String what) {
        return new DiskException(errno, what + ": " + Errno.describe(errno));
    }

    /** Reports a failure of the JDK's file API in the same form. */
    public static DiskException of(IOException cause, String what) {
        DiskException failure = switch (cause) {
            case DiskException known -> new DiskException(known.errno, what + ": " + known.getMessage());
            case NoSuchFileException _ -> of(Errno.ENOENT, what);
            case AccessDeniedException _ -> of(Errno.EACCES, what);
            case FileAlreadyExistsException _ -> of(Errno.EEXIST, what);
            case FileSystemException other -> new DiskException(Errno.EIO, what + ": " + other.getReason());
            default -> new DiskException(Errno.EIO, what + ": " + cause.getMessage());
        };
        failure.initCause(cause);
        return failure;
    }

    /** Returns one of the numbers in {@link Errno}, or any other that Linux defines. */
    public int errno() {
        return errno;
    }

    @Override
    public String getMessage() {
        return String.valueOf(super.getMessage());
    }
}
