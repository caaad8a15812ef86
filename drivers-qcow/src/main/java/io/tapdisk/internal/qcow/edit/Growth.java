package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.FileStep;
import io.tapdisk.internal.qcow.format.InternalSnapshot;
import io.tapdisk.internal.qcow.format.L2Table;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Refcounts;
import io.tapdisk.internal.qcow.format.Structure;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.ServiceLoader;
import java.util.zip.DataFormatException;
import org.agrona.collections.LongArrayList;

/** Changes the size of the disk. One write of the header makes the change; a crash before it leaves the old size. */
public final class Growth {
    private Growth() {}

    static void requireGrowable(QcowFile qcow, long size, Storage storage) throws DiskException {
        requireResizable(qcow);
        if (size > qcow.layout().maxSize()) {
            throw new DiskException(
                    Errno.EFBIG,
                    qcow.path() + ": with clusters of " + qcow.layout().clusterBytes()
                            + " bytes, the size is limited to " + qcow.layout().maxSize());
        }
        if (qcow.backing().isPresent()) {
            ImageName parent = qcow.backing().get().resolve(qcow.path(), qcow.size(), storage);
            // The disk that has a server's export open compares the sizes, since a second connection may not be let in.
            if (!NetworkNames.isNetwork(parent) && sizeOf(parent, storage) > qcow.size()) {
                throw new DiskException(
                        Errno.EINVAL,
                        qcow.path() + ": growing would uncover the rest of its larger backing file " + parent.location()
                                + "; flatten it with tapdisk-img convert, and grow that");
            }
        }
    }

    static void requireResizable(QcowFile qcow) throws DiskException {
        if (qcow instanceof Qcow2File current
                && !current.readSnapshots().stream().allMatch(InternalSnapshot::recordsDiskSize)) {
            throw new DiskException(
                    Errno.EOPNOTSUPP,
                    qcow.path() + ": cannot be resized, because an old snapshot does not record its size");
        }
    }

    private static long sizeOf(ImageName image, Storage storage) throws DiskException {
        for (Driver driver : ServiceLoader.load(Driver.class)) {
            if (driver.type().equals(image.type()) && driver instanceof ImageEditor.Provider provider) {
                try (ImageFile file = storage.open(Path.of(image.location()), Access.INSPECT)) {
                    return provider.editor().sizeOf(file);
                }
            }
        }
        throw new DiskException(Errno.EOPNOTSUPP, image + ": cannot tell the size of an image of this type");
    }

    static void grow(ImageFile file, long size, Storage storage) throws DiskException {
        QcowFile before = QcowFile.read(file);
        if (size <= before.size()) {
            // An interrupted run may have got as far as this.
            file.syncNow();
            return;
        }
        requireGrowable(before, size, storage);
        // The file is about to grow over whatever an entry points to beyond its end.
        Census.take(Editing.requireWritable(file)).flaws.requireNone(before, Editing.ADVICE);
        Relink.recordFormat(file, storage);
        Editing editing = Editing.begin(file, Marks.Stale.ALL);
        Pruning.drop(editing, editing.layout.clustersFor(before.size()), Long.MAX_VALUE);
        zeroRestOfLastCluster(editing);
        if (editing.qcow instanceof Qcow1File old) {
            Relocation.clearRoomForL1(editing, old, size);
            Fields.commit(file, head -> head.putLong(Fields.SIZE, size));
        } else {
            long[] l1 = editing.structure.l1();
            int entries = (int) editing.layout.tablesFor(size);
            if (entries > l1.length) {
                LongArrayList old = new LongArrayList();
                editing.listClusters(editing.qcow.l1Position(), (long) l1.length * Long.BYTES, old);
                switchL1(editing, Arrays.copyOf(l1, entries), size);
                editing.release(old);
            } else {
                Fields.commit(file, head -> head.putLong(Fields.SIZE, size));
            }
        }
        Marks.afterChange(file);
    }

    /** Writes a new active L1 table of a qcow2 file, and commits to it and to the size. */
    static void switchL1(Editing editing, long[] l1, long size) throws DiskException {
        long position = l1.length == 0 ? 0 : editing.append(Fields.bytesOf(l1));
        editing.sync();
        Fields.commit(
                editing.file,
                head -> head.putLong(Fields.SIZE, size)
                        .putInt(Qcow2File.L1_SIZE, l1.length)
                        .putLong(Fields.L1_TABLE_OFFSET, position));
    }

    /** It holds old data if the disk was once larger. */
    private static void zeroRestOfLastCluster(Editing editing) throws DiskException {
        Layout layout = editing.layout;
        long size = editing.qcow.size();
        int used = (int) (size - layout.clusterStart(size));
        if (used == 0 || layout.position(editing.structure.l1()[layout.tableAt(size)]) == 0) {
            return;
        }
        L2Table table = editing.readTable(layout.tableAt(size));
        int slot = (int) ((size >> layout.clusterBits()) % layout.tableEntries());
        long entry = table.entry(slot);
        byte[] cluster = contentOf(editing, entry, table.bitmap(slot));
        byte[] zeros = new byte[cluster.length - used];
        if (!Arrays.equals(cluster, used, cluster.length, zeros, 0, zeros.length)) {
            if (!layout.isOwned(entry)) {
                throw new DiskException(
                        Errno.EINVAL,
                        editing.qcow.path()
                                + ": growing would uncover old data in its last cluster, which is compressed or"
                                + " shared with a snapshot; copy it with tapdisk-img convert, and grow that");
            }
            editing.file.writeNow(layout.position(entry) + used, zeros);
        }
        FileStep.runNow(editing.file, List.of(new FileStep.Grow(layout.position(entry) + cluster.length)));
    }

    private static byte[] contentOf(Editing editing, long entry, long bitmap) throws DiskException {
        Layout layout = editing.layout;
        byte[] cluster = new byte[layout.clusterBytes()];
        if (layout.isCompressed(entry)) {
            try {
                byte[] packed = editing.file
                        .readNow(layout.compressedPosition(entry), layout.compressedBytes(entry))
                        .array();
                editing.qcow.compression().expand(packed, cluster);
            } catch (DataFormatException e) {
                throw editing.qcow.damaged("its last cluster cannot be decompressed: " + e.getMessage());
            }
        }
        for (int unit = 0; unit < cluster.length; unit += layout.unitBytes()) {
            if (layout.holds(entry, bitmap, unit) == Layout.Holds.DATA) {
                editing.file
                        .readNow(layout.position(entry) + unit, layout.unitBytes())
                        .get(cluster, unit, layout.unitBytes());
            }
        }
        return cluster;
    }

    /** Cuts the disk short, and loses what was beyond. */
    public static void shrink(ImageFile file, long size, Storage storage) throws DiskException {
        QcowFile before = QcowFile.read(file);
        if (size < (before instanceof Qcow1File ? 1 : 0) || size > before.size() || size % Image.SECTOR_BYTES != 0) {
            throw new DiskException(
                    Errno.EINVAL, file.path() + ": has " + before.size() + " bytes, and cannot shrink to " + size);
        }
        requireResizable(before);
        Relink.recordFormat(file, storage);
        Editing editing = Editing.begin(file, Marks.Stale.ALL);
        Fields.commit(file, head -> head.putLong(Fields.SIZE, size));
        Pruning.drop(editing, editing.layout.clustersFor(size), Long.MAX_VALUE);
        Marks.afterChange(file);
        trim(file);
    }

    /** Cuts off the end of the file that nothing refers to. */
    static void trim(ImageFile file) throws DiskException {
        if (file.isBlockDevice()) {
            return;
        }
        Structure structure = Editing.requireWritable(file);
        Census census = Census.take(structure);
        census.flaws.requireNone(structure.qcow(), "it is left as it is");
        long end = switch (structure.qcow()) {
            case Qcow1File old -> Math.max(census.end(), old.endOfL1(old.size()));
            case Qcow2File current ->
                Math.max(
                        census.end(),
                        Refcounts.read(current).endOfUsed() << current.layout().clusterBits());
        };
        if (end < file.size()) {
            file.syncNow();
            file.truncateNow(end);
            file.syncNow();
        }
    }
}
