package io.tapdisk.internal.ublk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;

/**
 * A device's one queue, on the disk's own io_uring. Each tag is always either with the kernel, waiting for a request, or
 * with the disk. Answering a request and asking for the next is one command.
 */
final class UblkQueue {
    static final int DEPTH = 64;
    static final int MAX_TRANSFER_BYTES = 512 << 10;

    private static final int FETCH_REQ = 0x20;
    private static final int COMMIT_AND_FETCH_REQ = 0x21;
    private static final int COMMAND_BYTES = 16;

    private static final int DESCRIPTOR_BYTES = 24;
    private static final int OP_FLAGS = 0;
    private static final int NR_SECTORS = 4;
    private static final int START_SECTOR = 8;

    private static final int OP_READ = 0;
    private static final int OP_WRITE = 1;
    private static final int OP_FLUSH = 2;
    private static final int OP_DISCARD = 3;
    private static final int OP_WRITE_ZEROES = 5;
    private static final int F_FUA = 1 << 13;
    private static final int F_NOUNMAP = 1 << 15;

    private final int fd;
    private final Disk disk;
    private final Mapping descriptors;
    private final Mapping buffers = Mapping.anonymous((long) DEPTH * MAX_TRANSFER_BYTES);
    private final int commitAndFetch;
    private final CompletableFuture<UblkQueue> ended = new CompletableFuture<>();
    private int liveTags = DEPTH;
    private int lastRefusal;

    private UblkQueue(int fd, Mapping descriptors, Disk disk, Opcodes opcodes) {
        this.fd = fd;
        this.descriptors = descriptors;
        this.disk = disk;
        commitAndFetch = opcodes.exchanging(COMMIT_AND_FETCH_REQ, COMMAND_BYTES);
    }

    /** Runs on the disk's thread, which the driver takes for the server: the device loses it when that thread ends. */
    static UblkQueue open(Path node, Disk disk, Opcodes opcodes) throws DiskException {
        int fd = Descriptors.open(node, Descriptors.O_RDWR);
        UblkQueue queue;
        try {
            long bytes = Memory.alignUp((long) DEPTH * DESCRIPTOR_BYTES, Memory.PAGE_BYTES);
            queue = new UblkQueue(fd, Mapping.sharedReadOnly(fd, bytes, node.toString()), disk, opcodes);
        } catch (DiskException e) {
            Descriptors.close(fd);
            throw e;
        }
        ThisProcess.shieldFromReclaim();
        for (int tag = 0; tag < DEPTH; tag++) {
            queue.new Tag(tag).send(opcodes.exchanging(FETCH_REQ, COMMAND_BYTES), 0);
        }
        return queue;
    }

    /** Returns the errno with which the driver last gave a tag back for good, or zero. */
    int lastRefusal() {
        return lastRefusal;
    }

    /** Completes on the disk's thread, once the device has stopped and the node is closed. */
    CompletableFuture<UblkQueue> ended() {
        return ended;
    }

    private void retire(int errno) {
        lastRefusal = errno;
        if (errno != Errno.ENODEV) {
            Log.warn(disk.name() + ": the ublk driver refused a command: " + Errno.describe(errno));
        }
        if (--liveTags == 0) {
            descriptors.close();
            buffers.close();
            Descriptors.close(fd);
            ended.complete(this);
        }
    }

    private final class Tag extends Command {
        private final int number;
        private final long buffer;
        private final Operation fetch = Operation.calling(this::fetched);
        private int transferBytes;

        Tag(int number) {
            this.number = number;
            buffer = buffers.address() + (long) number * MAX_TRANSFER_BYTES;
        }

        /** The command is a 16-bit queue number, a 16-bit tag, a 32-bit result, and the buffer's address. */
        void send(int opcode, int result) {
            long tagAndResult = ((long) number << Short.SIZE) | ((long) result << Integer.SIZE);
            disk.loop()
                    .engine()
                    .submit(fetch.prepare(Operation.Kind.DEVICE_COMMAND, tagAndResult, buffer, opcode)
                            .on(fd, false));
        }

        private void fetched(long result) {
            if (result != 0) {
                retire((int) -result);
                return;
            }
            long descriptor = descriptors.address() + (long) number * DESCRIPTOR_BYTES;
            int flags = Memory.getInt(descriptor + OP_FLAGS);
            long offset = Memory.getLong(descriptor + START_SECTOR) * Image.SECTOR_BYTES;
            long length = Integer.toUnsignedLong(Memory.getInt(descriptor + NR_SECTORS)) * Image.SECTOR_BYTES;
            int operation = flags & 0xff;
            transferBytes = 0;
            switch (operation) {
                case OP_READ, OP_WRITE -> {
                    if (length > MAX_TRANSFER_BYTES) {
                        completed(Errno.EINVAL);
                        return;
                    }
                    transferBytes = (int) length;
                    prepare(operation == OP_READ ? Request.Kind.READ : Request.Kind.WRITE, offset, length, buffer);
                }
                case OP_FLUSH -> prepare(Request.Kind.FLUSH, 0, 0, 0);
                case OP_DISCARD -> prepare(Request.Kind.DISCARD, offset, length, 0);
                case OP_WRITE_ZEROES ->
                    prepare(Request.Kind.WRITE_ZEROES, offset, length, 0).mayDeallocate((flags & F_NOUNMAP) == 0);
                default -> {
                    send(commitAndFetch, -Errno.EOPNOTSUPP);
                    return;
                }
            }
            disk.submit(forceUnitAccess((flags & F_FUA) != 0));
        }

        @Override
        protected void completed(int errno) {
            send(commitAndFetch, errno == 0 ? transferBytes : -errnoForKernel(errno));
        }
    }
}
