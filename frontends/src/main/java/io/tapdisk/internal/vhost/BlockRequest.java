package io.tapdisk.internal.vhost;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.BufferPool;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One virtio-blk request, from its chain to its status. Data passes through a buffer of ours. So a request of many
 * segments is one aligned command, and no driver meets memory that the guest can change or the VMM can take away.
 */
final class BlockRequest extends Command {
    /** Room for a header, and then for a range. */
    static final int SCRATCH_BYTES = 32;

    private static final int T_IN = 0;
    private static final int T_OUT = 1;
    private static final int T_FLUSH = 4;
    private static final int T_GET_ID = 8;
    private static final int T_DISCARD = 11;
    private static final int T_WRITE_ZEROES = 13;

    private static final int S_OK = 0;
    private static final int S_IOERR = 1;
    private static final int S_UNSUPP = 2;
    private static final int UNDECIDED = -1;

    private static final int HEADER_BYTES = 16;
    private static final int HEADER_SECTOR = 8;
    private static final int RANGE_BYTES = 16;
    private static final int RANGE_NUM_SECTORS = 8;
    private static final int RANGE_FLAGS = 12;
    private static final int RANGE_F_UNMAP = 1;

    final DescriptorChain chain;
    private final BufferPool buffers;
    private final Consumer<BlockRequest> onCompleted;
    private @Nullable Virtqueue queue;
    private int head;
    private int type;
    private int status;
    private long diskOffset;
    private int dataBytes;
    private long buffer = BufferPool.NONE;

    BlockRequest(GuestMemory memory, BufferPool buffers, Consumer<BlockRequest> onCompleted) {
        this.buffers = buffers;
        this.onCompleted = onCompleted;
        chain = new DescriptorChain(memory);
    }

    void cameFrom(Virtqueue origin, int firstDescriptor) {
        queue = origin;
        head = firstDescriptor;
    }

    Virtqueue queue() {
        return Objects.requireNonNull(queue);
    }

    int dataBytes() {
        return dataBytes;
    }

    /** Returns true if the request has its status, and so is not for the disk. */
    boolean isDecided() {
        return status != UNDECIDED;
    }

    /** Reads the header of the chain. The disk checks the range, and whether it may be changed. */
    void parse(long scratch) {
        dataBytes = 0;
        status = S_IOERR;
        if (!chain.readable.copy(0, scratch, HEADER_BYTES)) {
            return;
        }
        type = Memory.getInt(scratch);
        long sent = chain.readable.bytes() - HEADER_BYTES;
        long room = chain.writable.bytes() - 1;
        status = switch (type) {
            case T_IN -> sent == 0 ? parseTransfer(scratch, room) : S_IOERR;
            case T_OUT -> room == 0 ? parseTransfer(scratch, sent) : S_IOERR;
            case T_FLUSH -> {
                prepare(Request.Kind.FLUSH, 0, 0, 0);
                yield UNDECIDED;
            }
            case T_GET_ID -> {
                dataBytes = (int) Math.min(room, Virtio.ID_BYTES);
                yield S_OK;
            }
            case T_DISCARD, T_WRITE_ZEROES -> sent > RANGE_BYTES ? S_UNSUPP : parseRange(scratch + HEADER_BYTES);
            default -> S_UNSUPP;
        };
    }

    private int parseTransfer(long header, long bytes) {
        if (bytes % Image.SECTOR_BYTES != 0 || bytes > Disk.MAX_TRANSFER_BYTES) {
            return S_IOERR;
        }
        diskOffset = offsetOf(Memory.getLong(header + HEADER_SECTOR));
        dataBytes = (int) bytes;
        return UNDECIDED;
    }

    private int parseRange(long range) {
        if (!chain.readable.copy(HEADER_BYTES, range, RANGE_BYTES)) {
            return S_IOERR;
        }
        long sectors = Integer.toUnsignedLong(Memory.getInt(range + RANGE_NUM_SECTORS));
        int flags = Memory.getInt(range + RANGE_FLAGS);
        if ((flags & ~(type == T_DISCARD ? 0 : RANGE_F_UNMAP)) != 0) {
            return S_UNSUPP;
        }
        Request.Kind wanted = type == T_DISCARD ? Request.Kind.DISCARD : Request.Kind.WRITE_ZEROES;
        prepare(wanted, offsetOf(Memory.getLong(range)), sectors * Image.SECTOR_BYTES, 0)
                .mayDeallocate(flags != 0);
        return sectors > Virtio.MAX_RANGE_SECTORS ? S_IOERR : UNDECIDED;
    }

    /** A sector whose offset would overflow gets one that is past the end of any disk. */
    private static long offsetOf(long sector) {
        return sector < 0 || sector > Long.MAX_VALUE / Image.SECTOR_BYTES
                ? Long.MAX_VALUE
                : sector * Image.SECTOR_BYTES;
    }

    /** Gives a read or a write its buffer, and copies a write's data. Returns false if there is no room at the moment. */
    boolean load() {
        if (isDecided() || (type != T_IN && type != T_OUT)) {
            return true;
        }
        buffer = buffers.take(dataBytes);
        if (buffer == BufferPool.NONE) {
            return false;
        }
        prepare(type == T_IN ? Request.Kind.READ : Request.Kind.WRITE, diskOffset, dataBytes, buffer);
        if (type == T_OUT && !chain.readable.copy(HEADER_BYTES, buffer, dataBytes)) {
            status = S_IOERR;
        }
        return true;
    }

    @Override
    protected void completed(int errno) {
        status = errno == 0 ? S_OK : S_IOERR;
        onCompleted.accept(this);
    }

    /** Gives the guest the data and the status. Returns false while the VMM has taken the ring or the status away. */
    boolean answer(long deviceId) {
        long statusAddress = chain.writable.locateLastByte();
        if (statusAddress == GuestMemory.NOWHERE || !queue().isMapped()) {
            return false;
        }
        int written = status == S_OK && (type == T_IN || type == T_GET_ID) ? dataBytes : 0;
        boolean delivered = chain.writable.copy(0, type == T_IN ? buffer : deviceId, written);
        Memory.putByte(statusAddress, delivered ? status : S_IOERR);
        queue().addUsed(head, delivered ? written + 1 : 1);
        return true;
    }

    void releaseBuffer() {
        if (buffer != BufferPool.NONE) {
            buffers.give(buffer, dataBytes);
            buffer = BufferPool.NONE;
        }
    }
}
