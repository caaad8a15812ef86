package io.tapdisk.internal.sys;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Optional;

/** Pages from {@code mmap}. Close one only when neither the kernel nor any thread can still use it. */
public final class Mapping implements AutoCloseable {
    private static final int MADV_DONTNEED = 4;
    private static final int MADV_HUGEPAGE = 14;
    private static final int PROT_READ = 1;
    private static final int PROT_READ_WRITE = 3;
    private static final int MAP_SHARED_POPULATE = 0x8001;
    private static final int MAP_SHARED_NORESERVE = 0x4001;
    private static final int MAP_SHARED_FIXED_NOREPLACE = 0x100001;
    private static final int MAP_PRIVATE_ANONYMOUS_NORESERVE = 0x4022;

    private final long address;
    private final long bytes;
    private boolean closed;

    private Mapping(long address, long bytes) {
        this.address = address;
        this.bytes = bytes;
    }

    /** Returns zeroed pages, which cost nothing until they are touched. */
    public static Mapping anonymous(long bytes) {
        return anonymous(bytes, PROT_READ_WRITE);
    }

    private static Mapping anonymous(long bytes, int protection) {
        long length = Math.max(bytes, 1);
        long address = Syscall.MMAP.call(0, length, protection, MAP_PRIVATE_ANONYMOUS_NORESERVE, -1, 0);
        if (address < 0) {
            throw new OutOfMemoryError("cannot map " + bytes + " bytes: " + Errno.describe((int) -address));
        }
        return new Mapping(address, length);
    }

    static Mapping readOnlyZeros(long bytes) {
        return anonymous(bytes, PROT_READ);
    }

    public static Mapping shared(int fd, long position, long bytes, String what) throws DiskException {
        long address = Syscall.MMAP.call(0, bytes, PROT_READ_WRITE, MAP_SHARED_POPULATE, fd, position);
        return new Mapping(Syscall.check(address, what), bytes);
    }

    /** As {@link #shared}, but no page is made or read before it is touched. */
    public static Mapping sharedOnDemand(int fd, long position, long bytes, String what) throws DiskException {
        long address = Syscall.MMAP.call(0, bytes, PROT_READ_WRITE, MAP_SHARED_NORESERVE, fd, position);
        return new Mapping(Syscall.check(address, what), bytes);
    }

    public static Mapping sharedReadOnly(int fd, long bytes, String what) throws DiskException {
        return new Mapping(
                Syscall.check(Syscall.MMAP.call(0, bytes, PROT_READ, MAP_SHARED_POPULATE, fd, 0), what), bytes);
    }

    /** Maps the start of a file at exactly {@code address}. Returns nothing if that range is taken. */
    public static Optional<Mapping> sharedAt(long address, int fd, long bytes, String what) throws DiskException {
        long result = Syscall.MMAP.call(address, bytes, PROT_READ_WRITE, MAP_SHARED_FIXED_NOREPLACE, fd, 0);
        if (result == -Errno.EEXIST) {
            return Optional.empty();
        }
        Mapping mapping = new Mapping(Syscall.check(result, what), bytes);
        if (result == address) {
            return Optional.of(mapping);
        }
        // Before Linux 4.17 the address is only a hint.
        mapping.close();
        return Optional.empty();
    }

    /** Returns the pages as a segment. They are unmapped when {@code arena} closes, after which any access throws. */
    @SuppressWarnings("restricted")
    public MemorySegment ownedBy(Arena arena) {
        return MemorySegment.ofAddress(address).reinterpret(bytes, arena, _ -> close());
    }

    /** For buffers that will all be used: a large transfer then reaches the device in few pieces. It is only a hint. */
    public Mapping inHugePages() {
        Syscall.MADVISE.call(address, bytes, MADV_HUGEPAGE);
        return this;
    }

    /** Gives anonymous pages back, and their content with them. Locked ones stay. */
    public void dropPages() {
        Syscall.MADVISE.call(address, bytes, MADV_DONTNEED);
    }

    public long address() {
        return address;
    }

    @Override
    public void close() {
        if (!closed) {
            closed = true;
            Syscall.MUNMAP.call(address, bytes);
        }
    }
}
