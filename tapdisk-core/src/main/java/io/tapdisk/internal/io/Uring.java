package io.tapdisk.internal.io;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;

/** The two queues that io_uring shares with the kernel. Field names are those of {@code linux/io_uring.h}. */
final class Uring implements AutoCloseable {
    private static final int SQ_ENTRIES = 256;
    private static final int CQ_ENTRIES = 2048;

    private static final int IORING_SETUP_CQSIZE = 1 << 3;
    private static final int IORING_SETUP_SUBMIT_ALL = 1 << 7;
    private static final int IORING_SETUP_SQE128 = 1 << 10;
    private static final int IORING_SETUP_SINGLE_ISSUER = 1 << 12;
    private static final int IORING_SETUP_DEFER_TASKRUN = 1 << 13;
    private static final int IORING_FEAT_EXT_ARG = 1 << 8;
    private static final int IORING_ENTER_GETEVENTS = 1;
    private static final int IORING_ENTER_EXT_ARG = 1 << 3;
    private static final long IORING_OFF_SQES = 0x10000000L;

    private static final int PARAMS_BYTES = 120;
    private static final int PARAMS_CQ_ENTRIES = 4;
    private static final int PARAMS_FLAGS = 8;
    private static final int PARAMS_FEATURES = 20;
    private static final int PARAMS_SQ_HEAD = 40;
    private static final int PARAMS_SQ_TAIL = 44;
    private static final int PARAMS_SQ_ARRAY = 64;
    private static final int PARAMS_CQ_HEAD = 80;
    private static final int PARAMS_CQ_TAIL = 84;
    private static final int PARAMS_CQ_CQES = 100;

    private static final int IORING_OP_URING_CMD = 46;

    private static final int SQE_BYTES = 64;
    private static final int SQE_OPCODE = 0;
    private static final int SQE_FD = 4;
    private static final int SQE_OFF = 8;
    private static final int SQE_ADDR = 16;
    private static final int SQE_LEN = 24;
    private static final int SQE_OP_FLAGS = 28;
    private static final int SQE_USER_DATA = 32;
    private static final int SQE_CMD = 48;

    private static final int CQE_BYTES = 16;
    private static final int CQE_USER_DATA = 0;
    private static final int CQE_RES = 8;

    private static final int GETEVENTS_ARG_BYTES = 24;
    private static final int GETEVENTS_ARG_TS = 16;

    private final int fd;
    private final long sqeBytes;
    private final Mapping rings;
    private final Mapping sqes;
    private final Mapping waitArgument = Mapping.anonymous(Memory.PAGE_BYTES);
    private final long sqHeadAddress;
    private final long sqTailAddress;
    private final long cqHeadAddress;
    private final long cqTailAddress;
    private final long cqes;
    private int sqTail;
    private int cqHead;

    private Uring(int fd, long params) throws DiskException {
        this.fd = fd;
        sqeBytes = (Memory.getInt(params + PARAMS_FLAGS) & IORING_SETUP_SQE128) == 0 ? SQE_BYTES : 2 * SQE_BYTES;
        int array = Memory.getInt(params + PARAMS_SQ_ARRAY);
        int completions = Memory.getInt(params + PARAMS_CQ_CQES);
        int ringBytes = Math.max(array + SQ_ENTRIES * Integer.BYTES, completions + CQ_ENTRIES * CQE_BYTES);
        rings = Mapping.shared(fd, 0, ringBytes, "io_uring");
        sqes = Mapping.shared(fd, IORING_OFF_SQES, SQ_ENTRIES * sqeBytes, "io_uring");
        long base = rings.address();
        sqHeadAddress = base + Memory.getInt(params + PARAMS_SQ_HEAD);
        sqTailAddress = base + Memory.getInt(params + PARAMS_SQ_TAIL);
        cqHeadAddress = base + Memory.getInt(params + PARAMS_CQ_HEAD);
        cqTailAddress = base + Memory.getInt(params + PARAMS_CQ_TAIL);
        cqes = base + completions;
        for (int index = 0; index < SQ_ENTRIES; index++) {
            Memory.putInt(base + array + (long) index * Integer.BYTES, index);
        }
        Memory.putLong(waitArgument.address() + GETEVENTS_ARG_TS, waitArgument.address() + GETEVENTS_ARG_BYTES);
    }

    static Uring open() throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            long params = arena.allocate(PARAMS_BYTES, Long.BYTES).address();
            // From Linux 6.1 on, completions can wait until we ask for them, instead of interrupting the thread.
            // ublk needs the long entries.
            long result = setup(
                    params,
                    IORING_SETUP_SQE128
                            | IORING_SETUP_SUBMIT_ALL
                            | IORING_SETUP_SINGLE_ISSUER
                            | IORING_SETUP_DEFER_TASKRUN);
            int fd = (int) Syscall.check(result == -Errno.EINVAL ? setup(params, 0) : result, "io_uring");
            try {
                if ((Memory.getInt(params + PARAMS_FEATURES) & IORING_FEAT_EXT_ARG) == 0) {
                    throw new DiskException(Errno.ENOSYS, "io_uring: needs Linux 5.11 or later");
                }
                // A filter may allow the set-up and still deny this call.
                Syscall.check(Syscall.IO_URING_ENTER.call(fd, 0, 0), "io_uring");
                return new Uring(fd, params);
            } catch (DiskException e) {
                Descriptors.close(fd);
                throw e;
            }
        }
    }

    private static long setup(long params, int flags) {
        Memory.zero(params, PARAMS_BYTES);
        Memory.putInt(params + PARAMS_CQ_ENTRIES, CQ_ENTRIES);
        Memory.putInt(params + PARAMS_FLAGS, flags | IORING_SETUP_CQSIZE);
        return Syscall.IO_URING_SETUP.call(SQ_ENTRIES, params);
    }

    boolean hasRoom() {
        return unsubmitted() < SQ_ENTRIES;
    }

    private int unsubmitted() {
        return sqTail - Memory.getIntAcquire(sqHeadAddress);
    }

    /** Adds an entry, for which there must be room. Fields that are not set here are never set, and stay zero. */
    void push(int opcode, int target, long addr, int len, long off, int opFlags, long userData) {
        long sqe = entry(sqTail++);
        Memory.putByte(sqe + SQE_OPCODE, opcode);
        Memory.putInt(sqe + SQE_FD, target);
        Memory.putLong(sqe + SQE_OFF, off);
        Memory.putLong(sqe + SQE_ADDR, addr);
        Memory.putInt(sqe + SQE_LEN, len);
        Memory.putInt(sqe + SQE_OP_FLAGS, opFlags);
        Memory.putLong(sqe + SQE_USER_DATA, userData);
        Memory.putLong(sqe + SQE_CMD, 0);
        Memory.putLong(sqe + SQE_CMD + Long.BYTES, 0);
    }

    /** Adds a driver's own command, and returns the address for its argument. */
    long pushCommand(int target, int number, long userData) {
        push(IORING_OP_URING_CMD, target, 0, 0, Integer.toUnsignedLong(number), 0, userData);
        return entry(sqTail - 1) + SQE_CMD;
    }

    boolean hasLongEntries() {
        return sqeBytes > SQE_BYTES;
    }

    private long entry(int index) {
        return sqes.address() + (index & (SQ_ENTRIES - 1)) * sqeBytes;
    }

    /** Submits all entries and waits for a completion, in one system call. */
    void enter(long timeoutNanos) {
        Memory.putIntRelease(sqTailAddress, sqTail);
        long result;
        if (timeoutNanos == 0 || timeoutNanos == IoEngine.FOREVER) {
            result = Syscall.IO_URING_ENTER.call(fd, unsubmitted(), timeoutNanos == 0 ? 0 : 1, IORING_ENTER_GETEVENTS);
        } else {
            KernelEngine.putTimespec(waitArgument.address() + GETEVENTS_ARG_BYTES, timeoutNanos);
            int flags = IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG;
            result = Syscall.IO_URING_ENTER.call(
                    fd, unsubmitted(), 1, flags, waitArgument.address(), GETEVENTS_ARG_BYTES);
        }
        if (result < 0 && !passes((int) -result)) {
            throw new IllegalStateException("io_uring_enter: " + Errno.describe((int) -result));
        }
    }

    /** After these errors the entries are still queued, and the next turn submits them. */
    private static boolean passes(int errno) {
        return switch (errno) {
            case Errno.EINTR, Errno.ETIME, Errno.EAGAIN, Errno.EBUSY, Errno.ENOMEM -> true;
            default -> false;
        };
    }

    interface Reaper {
        void reaped(long userData, int result);
    }

    void reap(Reaper reaper) {
        for (int tail = Memory.getIntAcquire(cqTailAddress); cqHead != tail; cqHead++) {
            long cqe = cqes + (long) (cqHead & (CQ_ENTRIES - 1)) * CQE_BYTES;
            reaper.reaped(Memory.getLong(cqe + CQE_USER_DATA), Memory.getInt(cqe + CQE_RES));
        }
        Memory.putIntRelease(cqHeadAddress, cqHead);
    }

    @Override
    public void close() {
        sqes.close();
        rings.close();
        waitArgument.close();
        Descriptors.close(fd);
    }
}
