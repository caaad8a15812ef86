package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.BitmapDirectory;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/** What a file's header must say before the file is changed, so that no other program is misled. */
public final class Marks {
    /** The persistent bitmaps that a change makes untrue. */
    public enum Stale {
        NONE,
        /** Those that claim to have every write. */
        TRACKING,
        ALL
    }

    private Marks() {}

    /** Ends with a sync, which also covers whatever a killed writer has left. */
    public static void beforeChange(QcowFile qcow, Stale stale) throws DiskException {
        switch (qcow) {
            case Qcow1File old -> makeXenReadTables(old);
            case Qcow2File current -> markStale(current, stale);
        }
        qcow.file().syncNow();
    }

    private static void markStale(Qcow2File qcow, Stale stale) throws DiskException {
        long autoclear = qcow.features(Qcow2File.AUTOCLEAR_FEATURES);
        if ((autoclear & ~Qcow2File.BITMAPS_CONSISTENT) != 0) {
            Fields.commit(
                    qcow.file(),
                    head -> head.putLong(Qcow2File.AUTOCLEAR_FEATURES, autoclear & Qcow2File.BITMAPS_CONSISTENT));
        }
        for (BitmapDirectory.Entry bitmap :
                qcow.readBitmaps().map(BitmapDirectory::entries).orElse(List.of())) {
            if (!bitmap.isInUse() && (stale == Stale.ALL || (stale == Stale.TRACKING && bitmap.isAuto()))) {
                bitmap.markInUse(qcow.file());
            }
        }
    }

    /** We allocate single clusters, so Xen must not compute their places. QEMU needs the L1 table big-endian. */
    private static void makeXenReadTables(Qcow1File qcow) throws DiskException {
        if (qcow.xen().filter(Qcow1File.Xen::hasLittleEndianL1).isPresent()) {
            swapL1(qcow);
        }
        if (qcow.xen().filter(xen -> xen.clustersPerAllocation() != 1).isPresent()) {
            Fields.commit(qcow.file(), head -> head.putInt(Qcow1File.Xen.MIN_CLUSTER_ALLOC, 1));
        }
    }

    /** The header points to a copy while the table is rewritten. Xen reads all that lies before it, so it moves back. */
    private static void swapL1(Qcow1File qcow) throws DiskException {
        ImageFile file = qcow.file();
        byte[] l1 = Fields.bytesOf(qcow.readL1());
        long oldSize = file.size();
        long copy = Memory.alignUp(Editing.endOfVersion1(qcow), Qcow1File.XEN_PAGE_BYTES);
        Editing.requireRoom(file, copy + l1.length);
        file.writeNow(copy, Arrays.copyOf(l1, (int) Memory.alignUp(l1.length + 1L, Qcow1File.XEN_PAGE_BYTES)));
        int flags = qcow.xen().orElseThrow().flags() | Qcow1File.Xen.L1_BIG_ENDIAN;
        Fields.commit(file, head -> head.putLong(Fields.L1_TABLE_OFFSET, copy).putInt(Qcow1File.Xen.FLAGS, flags));
        file.writeNow(qcow.l1Position(), l1);
        Fields.commit(file, head -> head.putLong(Fields.L1_TABLE_OFFSET, qcow.l1Position()));
        if (!file.isBlockDevice()) {
            file.truncateNow(oldSize);
        }
    }

    /** Brings Xen's checksum of the L1 table up to date. A stale one is harmless, so a crash may lose it. */
    public static void afterChange(ImageFile file) throws DiskException {
        if (QcowFile.read(file) instanceof Qcow1File qcow && qcow.xen().isPresent()) {
            int checksum = Qcow1File.Xen.checksumOf(qcow.readL1());
            if (checksum != qcow.xen().get().checksum()) {
                file.writeNow(
                        Qcow1File.Xen.CHECKSUM,
                        ByteBuffer.allocate(Integer.BYTES).putInt(checksum).array());
            }
        }
        file.syncNow();
    }

    /** Version 2 has no such bits. */
    static void setIncompatible(Qcow2File qcow, long bits, boolean wanted) throws DiskException {
        if (qcow.layout().version() >= 3) {
            int field = Qcow2File.INCOMPATIBLE_FEATURES;
            Fields.commit(
                    qcow.file(),
                    head -> head.putLong(field, wanted ? head.getLong(field) | bits : head.getLong(field) & ~bits));
        }
    }
}
