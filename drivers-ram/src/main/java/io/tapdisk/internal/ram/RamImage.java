package io.tapdisk.internal.ram;

import com.sun.management.OperatingSystemMXBean;
import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.Zeros;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * A disk in a memfd. It is reached by system calls and not through a mapping, so that reading a blank part takes no
 * memory, and running out of memory fails a request instead of raising a signal.
 */
final class RamImage implements Image {
    private static final int MFD_CLOEXEC = 1;
    private static final String NAME_PREFIX = "tapdisk-ram-";

    private final int fd;
    private final long size;
    private final List<Runnable> whenClosed = new ArrayList<>();

    private RamImage(int fd, long size) {
        this.fd = fd;
        this.size = size;
    }

    static RamImage create(String key, long size, String shownAs) throws DiskException {
        long memory =
                ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class).getTotalMemorySize();
        if (size > memory) {
            throw new DiskException(
                    Errno.ENOMEM,
                    shownAs + ": needs " + (size >> 20) + " MiB, and the host has " + (memory >> 20)
                            + " MiB of memory");
        }
        try (Arena arena = Arena.ofConfined()) {
            long name = arena.allocateFrom(NAME_PREFIX + key).address();
            int fd = (int) Syscall.check(Syscall.MEMFD_CREATE.call(name, MFD_CLOEXEC), shownAs);
            long result = Syscall.FTRUNCATE.call(fd, size);
            if (result < 0) {
                Descriptors.close(fd);
                throw DiskException.of((int) -result, shownAs);
            }
            return new RamImage(fd, size);
        }
    }

    /** Opens the memory behind a process's descriptor. Returns nothing if that is gone, or is now something else. */
    static Optional<RamImage> reopen(Path descriptor, String key) throws DiskException {
        if (!isMemoryOf(descriptor, key)) {
            return Optional.empty();
        }
        int fd = Descriptors.tryOpen(descriptor, Descriptors.O_RDWR);
        if (fd == -Errno.ENOENT) {
            return Optional.empty();
        }
        Syscall.check(fd, descriptor + ": cannot share the ram disk");
        // The other process may have reused its descriptor between the look and the open.
        if (!isMemoryOf(Descriptors.pathOf(fd), key)) {
            Descriptors.close(fd);
            return Optional.empty();
        }
        return Optional.of(new RamImage(fd, Syscall.LSEEK.call(fd, 0, Descriptors.SEEK_END)));
    }

    private static boolean isMemoryOf(Path descriptor, String key) {
        try {
            return Files.readSymbolicLink(descriptor).toString().equals("/memfd:" + NAME_PREFIX + key + " (deleted)");
        } catch (IOException gone) {
            return false;
        }
    }

    int descriptor() {
        return fd;
    }

    void whenClosed(Runnable action) {
        whenClosed.add(action);
    }

    /** Copies first content in. Runs of zeros are left as holes, which take no memory. */
    void load(long offset, ByteBuffer content) throws DiskException {
        MemorySegment bytes = MemorySegment.ofBuffer(content);
        if (bytes.mismatch(Memory.view(Zeros.ADDRESS, bytes.byteSize())) >= 0) {
            try (Arena arena = Arena.ofConfined()) {
                long address = arena.allocate(bytes.byteSize()).copyFrom(bytes).address();
                Syscall.check(-transfer(Syscall.PWRITE, address, bytes.byteSize(), offset), "cannot load the ram disk");
            }
        }
    }

    @Override
    public long size() {
        return size;
    }

    @Override
    public void read(Request request) {
        request.complete(transfer(Syscall.PREAD, request.address(), request.length(), request.offset()));
    }

    @Override
    public void write(Request request) {
        request.complete(transfer(Syscall.PWRITE, request.address(), request.length(), request.offset()));
    }

    private int transfer(Syscall call, long address, long length, long offset) {
        long done = 0;
        while (done < length) {
            long result = call.call(fd, address + done, length - done, offset + done);
            if (result <= 0) {
                return result == 0 ? Errno.EIO : (int) -result;
            }
            done += result;
        }
        return 0;
    }

    @Override
    public void flush(Request request) {
        request.complete();
    }

    @Override
    public void discard(Request request) {
        writeZeroes(request);
    }

    @Override
    public void writeZeroes(Request request) {
        int mode = Descriptors.FALLOC_FL_PUNCH_HOLE | Descriptors.FALLOC_FL_KEEP_SIZE;
        request.complete((int) -Syscall.FALLOCATE.call(fd, mode, request.offset(), request.length()));
    }

    @Override
    public void extent(Request request) {
        long offset = request.offset();
        long data = Syscall.LSEEK.call(fd, offset, Descriptors.SEEK_DATA);
        if (data == -Errno.ENXIO || data > offset) {
            request.shorten(data > offset ? data - offset : request.length());
            request.completeAsZeros();
        } else {
            long hole = Syscall.LSEEK.call(fd, offset, Descriptors.SEEK_HOLE);
            request.shorten(hole > offset ? hole - offset : request.length());
            request.complete();
        }
    }

    @Override
    public boolean isVolatile() {
        return true;
    }

    @Override
    public void close() {
        whenClosed.forEach(Runnable::run);
        Descriptors.close(fd);
    }
}
