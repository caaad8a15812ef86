package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.FileStep;
import io.tapdisk.internal.qcow.format.L2Table;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Refcounts;
import io.tapdisk.internal.qcow.format.Structure;
import io.tapdisk.internal.sys.Memory;
import java.util.Arrays;
import java.util.stream.LongStream;
import org.agrona.collections.LongArrayList;
import org.jspecify.annotations.Nullable;

/** A file that is fit to be changed, and the space in it, for work that blocks. */
public final class Editing {
    static final String ADVICE = "it can only be opened for reading; tapdisk-img check says more";

    final Structure structure;
    final QcowFile qcow;
    final ImageFile file;
    final Layout layout;

    private final @Nullable Refcounts refcounts;

    /** Where version 1 appends, once that has been needed. */
    private long end;

    private Editing(Structure structure) throws DiskException {
        this.structure = structure;
        qcow = structure.qcow();
        file = qcow.file();
        layout = qcow.layout();
        refcounts = qcow instanceof Qcow2File counted ? Refcounts.read(counted) : null;
    }

    static Editing begin(ImageFile file, Marks.Stale stale) throws DiskException {
        Marks.beforeChange(requireWritable(file).qcow(), stale);
        return new Editing(Structure.of(QcowFile.read(file)));
    }

    /** Refuses a damaged file, and repairs the reference counts of one that shows signs of a crash. */
    public static Structure requireWritable(ImageFile file) throws DiskException {
        Structure structure = Structure.of(QcowFile.read(file));
        structure.flaws().requireNone(structure.qcow(), ADVICE);
        if (structure.qcow() instanceof Qcow2File qcow) {
            if (qcow.isMarkedCorrupt()) {
                throw qcow.damaged("it is marked as corrupt; " + ADVICE);
            }
            if (!qcow.isDirty()) {
                structure.refcountFlaws().requireNone(qcow, ADVICE);
            }
            if (qcow.isDirty() || endsElsewhereThanCounted(qcow, structure)) {
                Repair.all(file);
                return Structure.of(QcowFile.read(file));
            }
        }
        return structure;
    }

    /** After a crash this is harmless. But a file that was cut short looks the same, and growing it would hide the loss. */
    private static boolean endsElsewhereThanCounted(Qcow2File qcow, Structure structure) throws DiskException {
        long counted = Refcounts.read(qcow).endOfUsed();
        return counted > qcow.layout().clustersFor(qcow.file().size())
                || counted < qcow.layout().clustersFor(structure.regions().end());
    }

    /** Returns where a file of version 1 has room. Xen sets space aside in an empty one, and a volume's size tells nothing. */
    public static long endOfVersion1(Qcow1File qcow) throws DiskException {
        if (!qcow.file().isBlockDevice() && Arrays.stream(qcow.readL1()).anyMatch(entry -> entry != 0)) {
            return qcow.file().size();
        }
        Census census = Census.take(Structure.of(qcow));
        census.flaws.requireNone(qcow, ADVICE);
        return Math.max(census.end(), qcow.endOfL1(qcow.size()));
    }

    static void requireRoom(ImageFile file, long end) throws DiskException {
        if (file.isBlockDevice() && end > file.size()) {
            throw DiskException.of(Errno.ENOSPC, file.path().toString());
        }
    }

    /** Returns the position of whole clusters, which the caller writes whole. */
    long append(long bytes) throws DiskException {
        if (refcounts != null) {
            return refcounts.append(layout.clustersFor(bytes)) << layout.clusterBits();
        }
        appendFrom(0);
        long position = Memory.alignUp(end, layout.clusterBytes());
        end = position + (layout.clustersFor(bytes) << layout.clusterBits());
        requireRoom(file, end);
        return position;
    }

    /** Writes the bytes into new clusters, padded with zeros, and returns their position. */
    long append(byte[] bytes) throws DiskException {
        long position = append(bytes.length);
        file.writeNow(position, Arrays.copyOf(bytes, (int) Memory.alignUp(bytes.length, layout.clusterBytes())));
        return position;
    }

    /** Keeps version 1 from appending before {@code position}. */
    void appendFrom(long position) throws DiskException {
        end = Math.max(position, end == 0 ? endOfVersion1((Qcow1File) qcow) : end);
    }

    /** Counts one more reference to a cluster. Returns false if its count cannot rise. */
    boolean share(long cluster) throws DiskException {
        if (refcounts != null) {
            if (refcounts.get(cluster) == refcounts.maxCount()) {
                return false;
            }
            refcounts.set(cluster, refcounts.get(cluster) + 1);
        }
        return true;
    }

    /** Makes what has been written and counted durable, so that it may be pointed to. */
    void sync() throws DiskException {
        if (refcounts != null) {
            refcounts.storeNow();
        }
        file.syncNow();
    }

    /** Takes away a reference to each cluster, and gives back the space of those that are then free. The references must be durably gone. */
    void release(LongArrayList clusters) throws DiskException {
        LongArrayList freed = new LongArrayList();
        for (int index = 0; index < clusters.size(); index++) {
            if (refcounts == null || refcounts.release(clusters.getLong(index))) {
                freed.addLong(clusters.getLong(index));
            }
        }
        sync();
        FileStep.runNow(file, FileStep.punching(freed, layout.clusterBits()));
    }

    /** Adds the clusters of some bytes of the file to a list. */
    void listClusters(long position, long bytes, LongArrayList clusters) {
        LongStream.range(0, layout.clustersFor(bytes))
                .forEach(cluster -> clusters.addLong((position >> layout.clusterBits()) + cluster));
    }

    FileStep writingL1(int index, long entry) {
        structure.l1()[index] = entry;
        return new FileStep.Write(qcow.l1Position() + (long) index * Long.BYTES, Fields.bytesOf(entry));
    }

    /** Returns a table of the active state, with all its entries checked. */
    L2Table readTable(int index) throws DiskException {
        long position = layout.position(structure.l1()[index]);
        L2Table table = L2Table.read(qcow, position);
        for (int slot = 0; slot < layout.tableEntries(); slot++) {
            long rest = qcow.size() - index * layout.tableSpan() - ((long) slot << layout.clusterBits());
            String flaw = structure.flawOfL2(
                    position + (long) slot * layout.entryBytes(), table.entry(slot), table.bitmap(slot), rest);
            if (flaw != null) {
                throw qcow.damaged(flaw + "; " + ADVICE);
            }
        }
        return table;
    }
}
