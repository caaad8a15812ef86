package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.util.Optional;

/**
 * An empty image of version 1, laid out as Xen does it, which QEMU reads too.
 *
 * @param reserved whether the file is as long as the disk from the start
 */
public record NewQcow1(long size, Optional<Backing> backing, boolean reserved) implements Storage.Content {
    /** Xen does not copy on write, so a child's clusters are single sectors. */
    public Layout layout() {
        return backing.isPresent() ? Qcow1File.layout(9, 12) : Qcow1File.layout(12, 9);
    }

    @Override
    public void writeTo(ImageFile file) throws DiskException {
        Layout layout = layout();
        if (size <= 0 || size > layout.maxSize() || size % Image.SECTOR_BYTES != 0) {
            throw new DiskException(
                    Errno.EINVAL,
                    file.path() + ": the size must be a positive multiple of 512, up to " + layout.maxSize() + ", not "
                            + size);
        }
        long[] l1 = new long[(int) layout.tablesFor(size)];
        long end = Qcow1File.XEN_PAGE_BYTES + Memory.alignUp((long) l1.length * Long.BYTES, Qcow1File.XEN_PAGE_BYTES);
        Editing.requireRoom(file, end);
        byte[] name = backing.map(Backing::nameBytes).orElse(new byte[0]);
        ByteBuffer head = ByteBuffer.allocate(Qcow1File.XEN_PAGE_BYTES)
                .putInt(0, QcowFile.MAGIC)
                .putInt(Fields.VERSION, 1)
                .putLong(Fields.BACKING_FILE_OFFSET, backing.isPresent() ? Qcow1File.Xen.END : 0)
                .putInt(Fields.BACKING_FILE_SIZE, name.length)
                .putInt(Qcow1File.MTIME, backing.isPresent() ? Qcow1File.tagOf(file.path(), backing.get()) : 0)
                .putLong(Fields.SIZE, size)
                .put(Qcow1File.CLUSTER_BITS, (byte) layout.clusterBits())
                .put(Qcow1File.L2_BITS, (byte) Integer.numberOfTrailingZeros(layout.tableEntries()))
                .putLong(Fields.L1_TABLE_OFFSET, Qcow1File.XEN_PAGE_BYTES)
                .putInt(Qcow1File.Xen.MAGIC, Qcow1File.Xen.MAGIC_VALUE)
                .putInt(Qcow1File.Xen.CHECKSUM, Qcow1File.Xen.checksumOf(l1))
                .putInt(Qcow1File.Xen.MIN_CLUSTER_ALLOC, backing.isPresent() ? 1 : layout.tableEntries())
                .putInt(Qcow1File.Xen.FLAGS, Qcow1File.Xen.L1_BIG_ENDIAN | (reserved ? 0 : Qcow1File.Xen.SPARSE))
                .put(Qcow1File.Xen.END, name);
        file.writeNow(0, head.array());
        long room = reserved && !file.isBlockDevice()
                ? (long) l1.length * layout.tableBytes() + Memory.alignUp(size, layout.clusterBytes())
                : 0;
        file.allocateNow(head.limit(), end + room - head.limit());
    }
}
