package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.ValueLayout;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Consumer;

/** An open, locked file or block device, with direct I/O unless its file system refuses. */
final class LinuxFile implements RawFile {
    private static final int BLKSSZGET = 0x1268;
    private static final int BLKROGET = 0x125e;

    private final Path path;
    private final int fd;
    private final Consumer<Operation> engine;
    private final boolean blockDevice;
    private final String identity;
    private final boolean direct;
    private final long initialSize;
    private final int alignment;
    private final boolean openedForWriting;
    /** The same as {@code fd}, which holds the locks, unless a reader has been made a writer. */
    private int ioFd;

    private int writeThroughFd = -1;
    private boolean hasWritersLocks;

    private LinuxFile(Path path, int fd, Access access, Consumer<Operation> engine) throws DiskException {
        this.path = path;
        this.fd = fd;
        this.engine = engine;
        ioFd = fd;
        openedForWriting = access == Access.WRITE;
        hasWritersLocks = openedForWriting;
        FileStatus status = FileStatus.of(fd, path);
        requireStorage(status, path);
        blockDevice = status.isBlockDevice();
        identity = status.identity();
        if (openedForWriting) {
            requireWritableDevice();
        }
        ImageLocks.acquire(fd, access, path);
        initialSize = Syscall.check(Syscall.LSEEK.call(fd, 0, Descriptors.SEEK_END), path.toString());
        int directAlignment = Descriptors.setFlags(fd, Descriptors.O_DIRECT) ? directAlignment(status) : 0;
        direct = directAlignment != 0;
        alignment = Math.max(1, directAlignment);
        if (!direct) {
            Descriptors.setFlags(fd, 0);
        }
    }

    /** Takes over {@code fd}, and closes it on failure. */
    static LinuxFile adopt(Path path, int fd, Access access, Consumer<Operation> engine) throws DiskException {
        try {
            return new LinuxFile(path, fd, access, engine);
        } catch (DiskException e) {
            Descriptors.close(fd);
            throw e;
        }
    }

    static void requireStorage(FileStatus status, Path path) throws DiskException {
        if (status.isDirectory()) {
            throw DiskException.of(Errno.EISDIR, path.toString());
        }
        if (!status.isRegularFile() && !status.isBlockDevice()) {
            throw new DiskException(Errno.EINVAL, path + ": not a regular file or a block device");
        }
    }

    private void requireWritableDevice() throws DiskException {
        if (blockDevice && queryDevice(BLKROGET) != 0) {
            throw new DiskException(Errno.EROFS, path + ": the device is read-only");
        }
    }

    /** Returns zero if direct I/O does not work after all. */
    private int directAlignment(FileStatus status) throws DiskException {
        int stated = blockDevice ? queryDevice(BLKSSZGET) : status.directAlignment();
        if (stated != 0) {
            return stated <= Memory.PAGE_BYTES ? stated : 0;
        }
        try (Mapping probe = Mapping.anonymous(Memory.PAGE_BYTES)) {
            if (Syscall.PREAD.call(fd, probe.address(), Memory.PAGE_BYTES, 0) == -Errno.EINVAL) {
                return 0;
            }
            // A hole or an empty file lets any length pass, so 512 counts only if a shorter read is refused.
            boolean enforced = Syscall.PREAD.call(fd, probe.address(), 1, 0) == -Errno.EINVAL;
            boolean takesSectors = Syscall.PREAD.call(fd, probe.address(), Image.SECTOR_BYTES, 0) >= 0;
            return enforced && takesSectors ? Image.SECTOR_BYTES : Memory.PAGE_BYTES;
        }
    }

    private int queryDevice(int request) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            long value = arena.allocate(ValueLayout.JAVA_INT).address();
            Syscall.check(Syscall.IOCTL.call(fd, request, value), path.toString());
            return Memory.getInt(value);
        }
    }

    @Override
    public Path path() {
        return path;
    }

    @Override
    public Path realPath() {
        try {
            return Files.readSymbolicLink(Descriptors.pathOf(fd));
        } catch (IOException noProc) {
            return Descriptors.pathOf(fd);
        }
    }

    @Override
    public String identity() {
        return identity;
    }

    @Override
    public long initialSize() {
        return initialSize;
    }

    @Override
    public long deviceSize() {
        return Math.max(initialSize, Syscall.LSEEK.call(fd, 0, Descriptors.SEEK_END));
    }

    @Override
    public int alignment() {
        return alignment;
    }

    @Override
    public boolean isBlockDevice() {
        return blockDevice;
    }

    @Override
    public void submit(Operation operation) {
        engine.accept(aim(operation));
    }

    @Override
    public long execute(Operation operation) {
        return aim(operation).execute();
    }

    private Operation aim(Operation operation) {
        if (operation.kind() != Operation.Kind.WRITE_THROUGH) {
            return operation.on(ioFd, direct);
        }
        if (writeThroughFd < 0) {
            // If this fails, so does the operation, and the next one tries again.
            writeThroughFd = Descriptors.tryOpen(Descriptors.pathOf(fd), Descriptors.O_RDWR | Descriptors.O_DSYNC);
        }
        return operation.on(writeThroughFd, false);
    }

    @Override
    public void admitReaders() {
        hasWritersLocks = false;
        ImageLocks.admitReaders(fd);
    }

    @Override
    public void admitWrites() throws DiskException {
        // Looking again could find the locks of an opener that is about to be refused, and cost this writer its own.
        if (hasWritersLocks) {
            return;
        }
        try {
            ImageLocks.acquire(fd, Access.WRITE, path);
            if (!openedForWriting && ioFd == fd) {
                requireWritableDevice();
                int flags = Descriptors.O_RDWR
                        | (direct ? Descriptors.O_DIRECT : 0)
                        | (blockDevice ? Descriptors.O_EXCL : 0);
                ioFd = (int) Syscall.check(
                        Descriptors.tryOpen(Descriptors.pathOf(fd), flags), path + ": cannot open for writing");
            }
            hasWritersLocks = true;
        } catch (DiskException e) {
            admitReaders();
            throw e;
        }
    }

    @Override
    public Optional<String> changeStamp() {
        try {
            return blockDevice
                    ? Optional.empty()
                    : Optional.of(new TreeMap<>(
                                    Files.readAttributes(Descriptors.pathOf(fd), "unix:ino,size,lastModifiedTime"))
                            .toString());
        } catch (IOException unknown) {
            return Optional.empty();
        }
    }

    @Override
    public void close() {
        if (ioFd != fd) {
            Descriptors.close(ioFd);
        }
        if (writeThroughFd >= 0) {
            Descriptors.close(writeThroughFd);
        }
        ImageLocks.release(fd);
        Descriptors.close(fd);
    }
}
