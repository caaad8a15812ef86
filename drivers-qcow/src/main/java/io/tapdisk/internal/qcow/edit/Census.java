package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.internal.qcow.format.BitmapDirectory;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.Flaws;
import io.tapdisk.internal.qcow.format.InternalSnapshot;
import io.tapdisk.internal.qcow.format.L2Table;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Regions;
import io.tapdisk.internal.qcow.format.Structure;
import java.util.Arrays;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.LongStream;
import org.agrona.collections.Long2LongHashMap;

/** Reads every table of a file, and counts the references to each cluster: what its reference counts should be. */
final class Census {
    final Structure structure;
    final Counts references = new Counts();

    /** What cannot be repaired. */
    final Flaws flaws = new Flaws();

    /** These three are of the active state. */
    long allocatedClusters;

    long fragmentedClusters;
    long compressedClusters;

    private final QcowFile qcow;
    private final Layout layout;
    private long end;

    /** The clusters in which version 1 has compressed data. */
    private final Counts packed = new Counts();

    private Census(Structure structure) {
        this.structure = structure;
        qcow = structure.qcow();
        layout = qcow.layout();
        end = structure.regions().end();
    }

    static Census take(Structure structure) throws DiskException {
        Census census = new Census(structure);
        census.flaws.addAll(structure.flaws());
        Long2LongHashMap sharers = new Long2LongHashMap(0);
        census.countTables(structure.l1(), sharers);
        if (structure.qcow() instanceof Qcow2File counted) {
            census.countMetadata(region -> !region.name().equals(Structure.L2_TABLE), 1);
            census.countBitmaps();
            for (InternalSnapshot snapshot : structure.snapshots()) {
                census.countTables(snapshot.readL1(counted), sharers);
            }
        }
        census.countData(sharers);
        return census;
    }

    /** Returns where the last thing in the file ends. */
    long end() {
        return end;
    }

    /** For when the refcount table and its blocks are to be replaced. */
    void forgetRefcountStructure() {
        countMetadata(
                region -> Set.of(Structure.REFCOUNT_TABLE, Structure.REFCOUNT_BLOCK)
                        .contains(region.name()),
                -1);
    }

    private void countMetadata(Predicate<Regions.Region> wanted, int sign) {
        structure.regions().stream()
                .filter(wanted)
                .forEach(region -> LongStream.range(
                                region.position() >> layout.clusterBits(), layout.clustersFor(region.end()))
                        .forEach(cluster -> references.add(cluster, sign)));
    }

    private void countBitmaps() throws DiskException {
        for (BitmapDirectory.Entry bitmap : structure.bitmaps()) {
            for (long position : Fields.readLongs(qcow.file(), bitmap.tablePosition(), bitmap.tableEntries())) {
                // An entry is a position, or else says in its lowest bit that all bits are set.
                long entry = position & ~1L;
                if (layout.isCompressed(entry) || structure.flawOfL2(0, entry, 0, 1) != null) {
                    flaws.add("the table of the bitmap " + bitmap.name() + " has the invalid entry "
                            + Long.toHexString(position));
                } else {
                    countClustersOf(entry, 1);
                }
            }
        }
    }

    private void countTables(long[] l1, Long2LongHashMap sharers) {
        Arrays.stream(l1)
                .filter(structure::isSoundL1)
                .map(layout::position)
                .filter(table -> table != 0)
                .forEach(table -> sharers.put(table, sharers.get(table) + 1));
    }

    /** Each table is read once, however many states share it. */
    private void countData(Long2LongHashMap sharers) throws DiskException {
        long[] l1 = structure.l1();
        for (int index = 0; index < l1.length; index++) {
            long position = layout.position(l1[index]);
            if (structure.isSoundL1(l1[index]) && sharers.containsKey(position)) {
                countTable(position, sharers.remove(position), qcow.size() - index * layout.tableSpan());
            }
        }
        for (long position : sharers.keySet().stream().sorted().toList()) {
            countTable(position, sharers.get(position), 0);
        }
    }

    /** Only a table of the active state has a known part of the disk, which is {@code bytesOfDisk}. */
    private void countTable(long position, long sharers, long bytesOfDisk) throws DiskException {
        if (layout.version() > 1) {
            references.add(position >> layout.clusterBits(), sharers);
        }
        L2Table table = L2Table.read(qcow, position);
        long expected = 0;
        for (int index = 0; index < layout.tableEntries(); index++) {
            long entry = table.entry(index);
            long rest = bytesOfDisk - ((long) index << layout.clusterBits());
            String flaw =
                    structure.flawOfL2(position + (long) index * layout.entryBytes(), entry, table.bitmap(index), rest);
            if (flaw != null) {
                flaws.add(flaw);
            } else if (layout.clusterCount(entry) > 0) {
                countClustersOf(entry, sharers);
                if (rest > 0) {
                    boolean compressed = layout.isCompressed(entry);
                    allocatedClusters++;
                    compressedClusters += compressed ? 1 : 0;
                    fragmentedClusters += compressed || (expected != 0 && layout.position(entry) != expected) ? 1 : 0;
                    expected = compressed ? expected : layout.position(entry) + layout.clusterBytes();
                }
            }
        }
    }

    private void countClustersOf(long entry, long times) {
        long first = layout.firstCluster(entry);
        boolean isPacked = layout.version() == 1 && layout.isCompressed(entry);
        for (long cluster = first; cluster < first + layout.clusterCount(entry); cluster++) {
            if (layout.version() == 1 && references.get(cluster) + (isPacked ? 0 : packed.get(cluster)) > 0) {
                flaws.add("two entries share the cluster at offset " + (cluster << layout.clusterBits()));
            }
            (isPacked ? packed : references).add(cluster, times);
            end = Math.max(end, (cluster + 1) << layout.clusterBits());
        }
    }
}
