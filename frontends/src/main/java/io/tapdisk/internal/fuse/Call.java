package io.tapdisk.internal.fuse;

import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * One request from the kernel, in a buffer of its own, since a loop device's requests overlap in time. The request is
 * placed so that a write's data starts on a page, and goes to the image without a copy; so does the reply to a read.
 */
final class Call extends Command implements AutoCloseable {
    /** The kernel insists on room for the longest write and its headers. */
    private static final int REQUEST_CAPACITY = Wire.WRITE_DATA + Wire.MAX_WRITE;

    private static final int MAX_ANSWER_BYTES = 256;

    private final Channel channel;
    private final Mapping memory = Mapping.anonymous((long) Memory.PAGE_BYTES + Wire.MAX_WRITE);
    private final long data = memory.address() + Memory.PAGE_BYTES;
    private final long request = data - Wire.WRITE_DATA;
    private long unique;
    private int size;

    Call(Channel channel) {
        this.channel = channel;
    }

    /** Returns a negated errno if there was no request to read. */
    long receive(int fd) {
        return Syscall.READ.call(fd, request, REQUEST_CAPACITY);
    }

    void dispatch(Disk disk, FileSystem fileSystem) {
        int opcode = Memory.getInt(request + Wire.IN_OPCODE);
        unique = Memory.getLong(request + Wire.IN_UNIQUE);
        switch (opcode) {
            case Wire.READ -> transfer(disk, Request.Kind.READ);
            case Wire.WRITE -> transfer(disk, Request.Kind.WRITE);
            case Wire.FSYNC -> disk.submit(prepare(Request.Kind.FLUSH, 0, 0, 0));
            case Wire.FALLOCATE -> zero(disk);
            case Wire.FORGET, Wire.BATCH_FORGET, Wire.INTERRUPT -> channel.recycle(this);
            default -> {
                Memory.zero(data, MAX_ANSWER_BYTES);
                ByteBuffer out =
                        Memory.view(data, MAX_ANSWER_BYTES).asByteBuffer().order(ByteOrder.nativeOrder());
                reply(fileSystem.answer(opcode, Memory.getLong(request + Wire.IN_NODEID), out));
            }
        }
    }

    private void transfer(Disk disk, Request.Kind kind) {
        size = Memory.getInt(request + Wire.RANGE_SIZE);
        if (size < 0 || size > Wire.MAX_WRITE) {
            reply(-Errno.EIO);
        } else {
            disk.submit(prepare(kind, Memory.getLong(request + Wire.RANGE_OFFSET), size, data));
        }
    }

    /** A loop device sends both "discard" and "write zeroes" as a hole punch, so the range must then read as zeros. */
    private void zero(Disk disk) {
        int mode = Memory.getInt(request + Wire.FALLOCATE_MODE) & ~Descriptors.FALLOC_FL_KEEP_SIZE;
        if (mode != Descriptors.FALLOC_FL_PUNCH_HOLE && mode != Descriptors.FALLOC_FL_ZERO_RANGE) {
            reply(-Errno.EOPNOTSUPP);
            return;
        }
        prepare(
                Request.Kind.WRITE_ZEROES,
                Memory.getLong(request + Wire.RANGE_OFFSET),
                Memory.getLong(request + Wire.RANGE_SIZE),
                0);
        disk.submit(mayDeallocate(mode == Descriptors.FALLOC_FL_PUNCH_HOLE));
    }

    @Override
    protected void completed(int errno) {
        if (errno != 0) {
            reply(-errnoForKernel(errno));
        } else if (kind() == Request.Kind.WRITE) {
            Memory.putLong(data, size);
            reply(Wire.WRITE_OUT_BYTES);
        } else {
            reply(kind() == Request.Kind.READ ? size : 0);
        }
    }

    private void reply(int bodyBytesOrError) {
        long header = data - Wire.OUT_HEADER_BYTES;
        int length = Wire.OUT_HEADER_BYTES + Math.max(0, bodyBytesOrError);
        Memory.putInt(header + Wire.OUT_LEN, length);
        Memory.putInt(header + Wire.OUT_ERROR, Math.min(0, bodyBytesOrError));
        Memory.putLong(header + Wire.OUT_UNIQUE, unique);
        channel.send(header, length);
        channel.recycle(this);
    }

    @Override
    public void close() {
        memory.close();
    }
}
