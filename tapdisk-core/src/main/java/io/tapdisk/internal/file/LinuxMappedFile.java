package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** A real file in a shared mapping. */
public final class LinuxMappedFile implements MappedFile {
    private final Path path;
    private final int fd;
    private final boolean writable;
    private final FileStatus status;
    private @Nullable Mapping mapping;

    private LinuxMappedFile(Path path, int fd, boolean writable, FileStatus status) {
        this.path = path;
        this.fd = fd;
        this.writable = writable;
        this.status = status;
    }

    /** Locks it as an image is locked. */
    public static MappedFile open(Path path, Access access) throws DiskException {
        return open(path, access == Access.WRITE, access);
    }

    /** For changing bytes that the holder of the lock leaves alone. */
    public static MappedFile openBesideWriter(Path path) throws DiskException {
        return open(path, true, Access.INSPECT);
    }

    private static MappedFile open(Path path, boolean writable, Access lock) throws DiskException {
        int fd =
                Descriptors.open(path, (writable ? Descriptors.O_RDWR : Descriptors.O_RDONLY) | Descriptors.O_NONBLOCK);
        try {
            FileStatus status = FileStatus.of(fd, path);
            LinuxFile.requireStorage(status, path);
            ImageLocks.acquire(fd, lock, path);
            return new LinuxMappedFile(path, fd, writable, status);
        } catch (DiskException e) {
            Descriptors.close(fd);
            throw e;
        }
    }

    @Override
    public Path path() {
        return path;
    }

    @Override
    public String identity() {
        return status.identity();
    }

    @Override
    public boolean isBlockDevice() {
        return status.isBlockDevice();
    }

    @Override
    public long length() throws DiskException {
        return Syscall.check(Syscall.LSEEK.call(fd, 0, Descriptors.SEEK_END), path.toString());
    }

    @Override
    public byte[] read(long position, int length) throws DiskException {
        try (Mapping buffer = Mapping.anonymous(length)) {
            Syscall.check(Syscall.PREAD.call(fd, buffer.address(), length, position), path + ": cannot read");
            return Memory.view(buffer.address(), length).toArray(ValueLayout.JAVA_BYTE);
        }
    }

    /** On failure the earlier memory is still good. */
    @Override
    public MemorySegment map(long bytes) throws DiskException {
        Mapping next;
        if (writable) {
            Descriptors.reserveSpace(fd, bytes, path);
            next = Mapping.shared(fd, 0, bytes, path.toString());
        } else {
            next = Mapping.sharedReadOnly(fd, bytes, path.toString());
        }
        unmap();
        mapping = next;
        MemorySegment memory = Memory.view(next.address(), bytes);
        return writable ? memory : memory.asReadOnly();
    }

    private void unmap() {
        if (mapping != null) {
            mapping.close();
        }
    }

    @Override
    public void extend(long length) throws DiskException {
        Descriptors.reserveSpace(fd, length, path);
        Syscall.check(Syscall.FTRUNCATE.call(fd, length), path + ": cannot set the size to " + length);
    }

    @Override
    public void sync() throws DiskException {
        Syscall.check(Syscall.FDATASYNC.call(fd), path + ": cannot sync");
    }

    @Override
    public void close() {
        unmap();
        ImageLocks.release(fd);
        Descriptors.close(fd);
    }
}
