package io.tapdisk.internal.vhost;

import io.tapdisk.internal.sys.Memory;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** Our own copy of a request's descriptors. The guest's are read once, so it cannot change one after it was checked. */
final class DescriptorChain {
    static final int DESCRIPTOR_BYTES = 16;

    /** QEMU's largest ring. The bound also ends any loop. */
    private static final int MAX_DESCRIPTORS = 1024;

    private static final int F_NEXT = 1;
    private static final int F_WRITE = 2;
    private static final int F_INDIRECT = 4;

    /** The buffers of one direction, as a run of bytes: virtio lets a driver split a request anywhere. */
    static final class Part {
        private final GuestMemory memory;
        private final boolean toGuest;
        private long[] addresses = new long[4];
        private long[] lengths = new long[4];
        private int count;
        private long bytes;

        private Part(GuestMemory memory, boolean toGuest) {
            this.memory = memory;
            this.toGuest = toGuest;
        }

        private void clear() {
            count = 0;
            bytes = 0;
        }

        private void add(long address, long length) {
            if (count == addresses.length) {
                addresses = Arrays.copyOf(addresses, 2 * count);
                lengths = Arrays.copyOf(lengths, 2 * count);
            }
            addresses[count] = address;
            lengths[count++] = length;
            bytes += length;
        }

        long bytes() {
            return bytes;
        }

        /** Returns our address for the last byte, or {@link GuestMemory#NOWHERE}. */
        long locateLastByte() {
            return count == 0 ? GuestMemory.NOWHERE : memory.locate(addresses[count - 1] + lengths[count - 1] - 1, 1);
        }

        /** Copies in this part's direction. Returns false if the part is too short, or is not the guest's memory. */
        boolean copy(long position, long buffer, long length) {
            long skip = position;
            long done = 0;
            for (int index = 0; index < count && done < length; index++) {
                long step = Math.clamp(lengths[index] - skip, 0, length - done);
                if (!memory.copy(toGuest, addresses[index] + skip, buffer + done, step)) {
                    return false;
                }
                done += step;
                skip = Math.max(0, skip - lengths[index]);
            }
            return done == length;
        }
    }

    final Part readable;
    final Part writable;
    private final GuestMemory memory;

    DescriptorChain(GuestMemory memory) {
        this.memory = memory;
        readable = new Part(memory, false);
        writable = new Part(memory, true);
    }

    /** Follows a chain from a ring's table. Returns what the guest did wrong, or null. */
    @Nullable
    String read(long ringTable, int ringSize, int head) {
        readable.clear();
        writable.clear();
        long table = ringTable;
        long entries = ringSize;
        boolean indirect = false;
        int index = head;
        for (int seen = 0; seen <= MAX_DESCRIPTORS; seen++) {
            if (Integer.toUnsignedLong(index) >= entries) {
                return "a descriptor's number is past the end of its table";
            }
            long address = Memory.getLong(table + (long) index * DESCRIPTOR_BYTES);
            long rest = Memory.getLong(table + (long) index * DESCRIPTOR_BYTES + Long.BYTES);
            long length = Integer.toUnsignedLong((int) rest);
            int flags = (int) (rest >>> 32);
            if (GuestMemory.wraps(address, length)) {
                return "a buffer passes the end of the address space";
            }
            if ((flags & F_INDIRECT) != 0) {
                table = memory.locate(address, length);
                if (indirect
                        || (flags & F_NEXT) != 0
                        || length % DESCRIPTOR_BYTES != 0
                        || table == GuestMemory.NOWHERE) {
                    return "an indirect table is nested, chained, of an odd size or outside the guest's memory";
                }
                indirect = true;
                entries = length / DESCRIPTOR_BYTES;
                index = 0;
                continue;
            }
            if ((flags & F_WRITE) == 0 && writable.count > 0) {
                return "a readable buffer follows a writable one";
            }
            if (length > 0) {
                ((flags & F_WRITE) == 0 ? readable : writable).add(address, length);
            }
            if ((flags & F_NEXT) == 0) {
                return writable.locateLastByte() == GuestMemory.NOWHERE
                        ? "a request has no place for its status"
                        : null;
            }
            index = (int) (rest >>> 48);
        }
        return "a chain loops, or has more than " + MAX_DESCRIPTORS + " descriptors";
    }
}
