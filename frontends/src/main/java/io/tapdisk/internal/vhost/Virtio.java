package io.tapdisk.internal.vhost;

import io.tapdisk.driver.Image;
import io.tapdisk.internal.disk.Disk;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** The block device that a guest sees: its features, limits and configuration space, as virtio 1.2 lays them out. */
final class Virtio {
    static final long BLK_F_SIZE_MAX = 1L << 1;
    static final long BLK_F_SEG_MAX = 1L << 2;
    static final long BLK_F_RO = 1L << 5;
    static final long BLK_F_BLK_SIZE = 1L << 6;
    static final long BLK_F_FLUSH = 1L << 9;
    static final long BLK_F_MQ = 1L << 12;
    static final long BLK_F_DISCARD = 1L << 13;
    static final long BLK_F_WRITE_ZEROES = 1L << 14;
    static final long F_INDIRECT_DESC = 1L << 28;
    static final long F_EVENT_IDX = 1L << 29;
    static final long F_VERSION_1 = 1L << 32;
    static final long F_ACCESS_PLATFORM = 1L << 33;
    static final long F_RING_PACKED = 1L << 34;

    /** All that vhost-user can number. QEMU asks for one for each of the guest's processors. */
    static final int MAX_QUEUES = 256;

    static final int MAX_QUEUE_SIZE = 32768;
    static final int MAX_RANGE_SECTORS = 1 << 21;
    static final int ID_BYTES = 20;

    /** The most that vhost-user carries. What lies past the fields reads as zeros. */
    static final int CONFIG_BYTES = 256;

    /** With its header and status, a request then fits the usual ring of 128 without an indirect table. */
    private static final int SEGMENTS = 126;

    private static final int SEGMENT_BYTES = Disk.MAX_TRANSFER_BYTES / 128;
    private static final int DISCARD_ALIGNMENT_SECTORS = 8;

    private static final int CAPACITY = 0;
    private static final int SIZE_MAX = 8;
    private static final int SEG_MAX = 12;
    private static final int BLK_SIZE = 20;
    private static final int NUM_QUEUES = 34;
    private static final int MAX_DISCARD_SECTORS = 36;
    private static final int MAX_DISCARD_SEG = 40;
    private static final int DISCARD_SECTOR_ALIGNMENT = 44;
    private static final int MAX_WRITE_ZEROES_SECTORS = 48;
    private static final int MAX_WRITE_ZEROES_SEG = 52;
    private static final int WRITE_ZEROES_MAY_UNMAP = 56;

    private Virtio() {}

    static long features(Disk disk) {
        return F_VERSION_1
                | F_INDIRECT_DESC
                | F_EVENT_IDX
                | BLK_F_SIZE_MAX
                | BLK_F_SEG_MAX
                | BLK_F_BLK_SIZE
                | BLK_F_FLUSH
                | BLK_F_MQ
                | (disk.isReadOnly() ? BLK_F_RO : BLK_F_DISCARD | BLK_F_WRITE_ZEROES);
    }

    static byte[] configuration(Disk disk) {
        return ByteBuffer.allocate(CONFIG_BYTES)
                .order(ByteOrder.LITTLE_ENDIAN)
                .putLong(CAPACITY, disk.size() / Image.SECTOR_BYTES)
                .putInt(SIZE_MAX, SEGMENT_BYTES)
                .putInt(SEG_MAX, SEGMENTS)
                .putInt(BLK_SIZE, Image.SECTOR_BYTES)
                .putShort(NUM_QUEUES, (short) MAX_QUEUES)
                .putInt(MAX_DISCARD_SECTORS, MAX_RANGE_SECTORS)
                .putInt(MAX_DISCARD_SEG, 1)
                .putInt(DISCARD_SECTOR_ALIGNMENT, DISCARD_ALIGNMENT_SECTORS)
                .putInt(MAX_WRITE_ZEROES_SECTORS, MAX_RANGE_SECTORS)
                .putInt(MAX_WRITE_ZEROES_SEG, 1)
                .put(WRITE_ZEROES_MAY_UNMAP, (byte) 1)
                .array();
    }
}
