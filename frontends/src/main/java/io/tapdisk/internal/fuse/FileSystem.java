package io.tapdisk.internal.fuse;

import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.ThisProcess;
import java.nio.ByteBuffer;
import java.util.function.LongSupplier;

/** Answers the questions about a file system that is one folder with one file, which is the disk. */
final class FileSystem {
    private static final int ROOT_NODE = 1;
    private static final int DISK_NODE = 2;
    private static final int PROTOCOL_MAJOR = 7;
    private static final int PROTOCOL_MINOR = 31;
    private static final int FUSE_ASYNC_READ = 1;
    private static final int FUSE_BIG_WRITES = 1 << 5;
    private static final int FUSE_ASYNC_DIO = 1 << 15;
    private static final int FUSE_MAX_PAGES = 1 << 22;
    private static final int FOPEN_DIRECT_IO = 1;
    private static final int FOPEN_PARALLEL_DIRECT_WRITES = 1 << 6;
    /** Nothing is cached, so that asking for attributes tells whether the daemon is alive. */
    private static final long VALID_SECONDS = 0;

    private static final int FOLDER_MODE = 040700;
    private static final int FILE_MODE = 0100600;
    private static final int INIT_OUT_BYTES = 64;
    private static final int STATFS_OUT_BYTES = 80;
    private static final int STATFS_BSIZE = 40;
    private static final int NAME_MAX = 255;

    private final LongSupplier size;

    FileSystem(LongSupplier size) {
        this.size = size;
    }

    /** Fills the zeroed {@code out} with the body of the reply. Returns its length, or a negated errno. */
    int answer(int opcode, long node, ByteBuffer out) {
        switch (opcode) {
            case Wire.INIT -> putInit(out);
            case Wire.LOOKUP ->
                putAttributes(
                        out.putLong(DISK_NODE)
                                .putLong(0)
                                .putLong(VALID_SECONDS)
                                .putLong(VALID_SECONDS)
                                .putLong(0),
                        DISK_NODE);
            case Wire.GETATTR, Wire.SETATTR ->
                putAttributes(out.putLong(VALID_SECONDS).putLong(0), node);
            case Wire.OPEN ->
                out.putLong(0)
                        .putInt(FOPEN_DIRECT_IO | FOPEN_PARALLEL_DIRECT_WRITES)
                        .putInt(0);
            // The loop device takes its discard granularity from the block size.
            case Wire.STATFS ->
                out.position(STATFS_BSIZE)
                        .putInt(Memory.PAGE_BYTES)
                        .putInt(NAME_MAX)
                        .position(STATFS_OUT_BYTES);
            case Wire.FLUSH, Wire.RELEASE, Wire.DESTROY -> {}
            default -> {
                return -Errno.ENOSYS;
            }
        }
        return out.position();
    }

    /** {@code struct fuse_init_out}. */
    private static void putInit(ByteBuffer out) {
        int maxReadahead = 0;
        int timeGranularity = 1;
        out.putInt(PROTOCOL_MAJOR)
                .putInt(PROTOCOL_MINOR)
                .putInt(maxReadahead)
                .putInt(FUSE_ASYNC_READ | FUSE_BIG_WRITES | FUSE_ASYNC_DIO | FUSE_MAX_PAGES)
                .putShort((short) Wire.MAX_BACKGROUND)
                .putShort((short) Wire.MAX_BACKGROUND)
                .putInt(Wire.MAX_WRITE)
                .putInt(timeGranularity)
                .putShort((short) (Wire.MAX_WRITE / Memory.PAGE_BYTES))
                .position(INIT_OUT_BYTES);
    }

    /** {@code struct fuse_attr}. */
    private void putAttributes(ByteBuffer out, long node) {
        long bytes = node == ROOT_NODE ? 0 : size.getAsLong();
        int timesBytes = 3 * (Long.BYTES + Integer.BYTES);
        int links = 1;
        out.putLong(node).putLong(bytes).putLong(bytes / Image.SECTOR_BYTES).position(out.position() + timesBytes);
        out.putInt(node == ROOT_NODE ? FOLDER_MODE : FILE_MODE)
                .putInt(links)
                .putInt(ThisProcess.userId())
                .putInt(ThisProcess.groupId())
                .putInt(0)
                .putInt(Memory.PAGE_BYTES)
                .putInt(0);
    }
}
