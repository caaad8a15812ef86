package io.tapdisk.internal.io;

import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.UnixSockets;
import java.util.function.LongConsumer;

/** One asynchronous system call. The caller owns this record, and may reuse it from {@link #completed} on. */
public abstract class Operation {
    public enum Kind {
        READ,
        WRITE,
        /** A write of any alignment, through the page cache, that is durable when it completes. */
        WRITE_THROUGH,
        SYNC,
        ALLOCATE,
        PUNCH_HOLE,
        ZERO_RANGE,
        /** Sets the file's size to the position. */
        TRUNCATE,
        SEEK_DATA,
        SEEK_HOLE,
        /** Waits for bytes from a socket. */
        RECEIVE,
        /** Sends from the {@code struct msghdr} at the address. */
        SEND,
        /** Waits until the descriptor is readable, or has failed. */
        POLL,
        /** A driver's own io_uring command: the position is its number, the address and the length its 16 bytes. */
        DEVICE_COMMAND;

        public boolean writesData() {
            return this == WRITE || this == WRITE_THROUGH;
        }

        /** Returns true if the operation waits for a peer, perhaps for ever, rather than for storage. */
        boolean waitsForPeer() {
            return this == RECEIVE || this == SEND || this == POLL || this == DEVICE_COMMAND;
        }
    }

    static final int NO_SLOT = -1;

    Kind kind = Kind.POLL;
    int fd;
    boolean direct;
    long address;
    long length;
    long position;

    /** Where the engine keeps the operation while the kernel has it. */
    int slot = NO_SLOT;

    long result;

    /** Takes what the system call returned, or a negated errno. It never runs inside the call that submitted it. */
    public abstract void completed(long result);

    public final Operation prepare(Kind kind, long address, long length, long position) {
        this.kind = kind;
        this.address = address;
        this.length = length;
        this.position = position;
        return this;
    }

    /** Sets the descriptor, and whether it was opened for direct I/O. */
    public final Operation on(int fd, boolean direct) {
        this.fd = fd;
        this.direct = direct;
        return this;
    }

    public final Kind kind() {
        return kind;
    }

    public final long address() {
        return address;
    }

    public final long length() {
        return length;
    }

    public final long position() {
        return position;
    }

    /** Makes the system call on this thread. Storage blocks; a socket gives {@code EAGAIN} instead. */
    public final long execute() {
        return switch (kind) {
            case READ -> Syscall.PREAD.call(fd, address, length, position);
            case WRITE, WRITE_THROUGH -> Syscall.PWRITE.call(fd, address, length, position);
            case SYNC -> Syscall.FDATASYNC.call(fd);
            case ALLOCATE, PUNCH_HOLE, ZERO_RANGE -> Syscall.FALLOCATE.call(fd, fallocateMode(), position, length);
            case TRUNCATE -> Syscall.FTRUNCATE.call(fd, position);
            case SEEK_DATA -> Syscall.LSEEK.call(fd, position, Descriptors.SEEK_DATA);
            case SEEK_HOLE -> Syscall.LSEEK.call(fd, position, Descriptors.SEEK_HOLE);
            case RECEIVE -> Syscall.RECVFROM.call(fd, address, length, UnixSockets.MSG_DONTWAIT);
            case SEND -> Syscall.SENDMSG.call(fd, address, UnixSockets.MSG_DONTWAIT | UnixSockets.MSG_NOSIGNAL);
            case POLL -> -Errno.EAGAIN;
            case DEVICE_COMMAND -> -Errno.EOPNOTSUPP;
        };
    }

    final int fallocateMode() {
        return switch (kind) {
            case PUNCH_HOLE -> Descriptors.FALLOC_FL_PUNCH_HOLE | Descriptors.FALLOC_FL_KEEP_SIZE;
            case ZERO_RANGE -> Descriptors.FALLOC_FL_ZERO_RANGE | Descriptors.FALLOC_FL_KEEP_SIZE;
            default -> 0;
        };
    }

    /** Returns an operation that passes its result to {@code callback}. */
    public static Operation calling(LongConsumer callback) {
        return new Operation() {
            @Override
            public void completed(long result) {
                callback.accept(result);
            }
        };
    }
}
