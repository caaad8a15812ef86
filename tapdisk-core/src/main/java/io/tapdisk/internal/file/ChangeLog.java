package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;
import java.nio.file.Path;

/**
 * blktap's changed-block log: a header, then a bit for each 64 KiB of the disk. Bits are set in a shared mapping before
 * the change starts, so they outlive a kill. They are durable once the log is closed.
 */
public final class ChangeLog implements AutoCloseable {
    private static final int HEADER_BYTES = 48;
    private static final int HEADER_DISK_SIZE = 40;
    private static final int BLOCK_BYTES = 64 << 10;

    private final Path path;
    private final int fd;
    private final Mapping mapping;

    private ChangeLog(Path path, int fd, Mapping mapping) {
        this.path = path;
        this.fd = fd;
        this.mapping = mapping;
    }

    public static ChangeLog open(Path path, long diskSize) throws DiskException {
        long bytes = bytesFor(diskSize);
        int fd = Descriptors.open(path, Descriptors.O_RDWR | Descriptors.O_NONBLOCK);
        try {
            long found = requireLog(fd, path);
            if (found < bytes) {
                throw new DiskException(
                        Errno.EINVAL,
                        path + ": the changed-block log has " + found + " bytes, and this disk needs " + bytes);
            }
            Descriptors.reserveSpace(fd, bytes, path);
            return new ChangeLog(path, fd, Mapping.shared(fd, 0, bytes, path.toString()));
        } catch (DiskException e) {
            Descriptors.close(fd);
            throw e;
        }
    }

    private static long bytesFor(long diskSize) {
        return HEADER_BYTES + Math.ceilDiv(diskSize, (long) BLOCK_BYTES * Byte.SIZE);
    }

    /** Returns the length. The format has no magic number, so only that keeps us from marking bits in some other file. */
    private static long requireLog(int fd, Path path) throws DiskException {
        FileStatus status = FileStatus.of(fd, path);
        LinuxFile.requireStorage(status, path);
        long length = Syscall.LSEEK.call(fd, 0, Descriptors.SEEK_END);
        try (Arena arena = Arena.ofConfined()) {
            long header = arena.allocate(HEADER_BYTES, Long.BYTES).address();
            Syscall.check(Syscall.PREAD.call(fd, header, HEADER_BYTES, 0), path.toString());
            long size = Memory.getLong(header + HEADER_DISK_SIZE);
            if (size <= 0 || (status.isBlockDevice() ? length < bytesFor(size) : length != bytesFor(size))) {
                throw new DiskException(
                        Errno.EINVAL,
                        path + ": not a changed-block log: its length does not fit the disk size in its header");
            }
        }
        return length;
    }

    public Path path() {
        return path;
    }

    /** The range must lie inside the disk, and not be empty. */
    public void mark(long offset, long length) {
        for (long block = offset / BLOCK_BYTES; block <= (offset + length - 1) / BLOCK_BYTES; block++) {
            long address = mapping.address() + HEADER_BYTES + block / Byte.SIZE;
            int old = Memory.getUnsignedByte(address);
            int marked = old | (1 << (block % Byte.SIZE));
            // Storing to a clean page faults, and has it written out again.
            if (marked != old) {
                Memory.putByte(address, marked);
            }
        }
    }

    @Override
    public void close() throws DiskException {
        mapping.close();
        long result = Syscall.FDATASYNC.call(fd);
        Descriptors.close(fd);
        Syscall.check(result, path + ": cannot sync the changed-block log");
    }
}
