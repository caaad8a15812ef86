package io.tapdisk.internal.vhost;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;

/** A guest's memory in a file, as its VMM has it. */
final class Ram implements AutoCloseable {
    final int fd;
    final long guestAddress;
    final int bytes;
    private final Mapping mapping;
    private int allocated;

    Ram(long guestAddress, int bytes) throws DiskException {
        this.guestAddress = guestAddress;
        this.bytes = bytes;
        try (Arena arena = Arena.ofConfined()) {
            fd = (int) Syscall.MEMFD_CREATE.call(arena.allocateFrom("ram").address(), 1);
        }
        Syscall.check(Syscall.FTRUNCATE.call(fd, bytes), "ram");
        mapping = Mapping.sharedOnDemand(fd, 0, bytes, "ram");
    }

    /** Returns a guest address. */
    long allocate(int length) {
        long start = guestAddress + allocated;
        allocated += (int) Memory.alignUp(length, 16);
        assertThat(allocated).isLessThanOrEqualTo(bytes);
        return start;
    }

    /** Returns this process's address, which is the VMM's, for a guest address. */
    long at(long address) {
        return mapping.address() + address - guestAddress;
    }

    long store(byte[] data) {
        return put(allocate(data.length), data);
    }

    long put(long address, byte[] data) {
        Memory.view(at(address), data.length).copyFrom(MemorySegment.ofArray(data));
        return address;
    }

    byte[] get(long address, int length) {
        return Memory.view(at(address), length).toArray(ValueLayout.JAVA_BYTE);
    }

    @Override
    public void close() {
        mapping.close();
        Descriptors.close(fd);
    }
}
