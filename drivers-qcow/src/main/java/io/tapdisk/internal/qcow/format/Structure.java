package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.qcow.format.Regions.Region;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.agrona.collections.LongArrayList;
import org.agrona.collections.LongHashSet;
import org.jspecify.annotations.Nullable;

/** Finds all of a file's metadata, without reading any L2 table, and then judges entries against it. */
public final class Structure {
    public static final String L2_TABLE = "an L2 table";
    public static final String REFCOUNT_TABLE = "the refcount table";
    public static final String REFCOUNT_BLOCK = "a refcount block";

    /** Bounds the reading that a sparse file with many snapshots or bitmaps can ask for. */
    private static final long MAX_TABLES_BYTES = 1L << 30;

    private final QcowFile qcow;
    private final Layout layout;
    private final long fileSize;
    private final long[] l1;
    private final Regions regions = new Regions();
    private final Flaws flaws = new Flaws();
    private final Flaws refcountFlaws = new Flaws();
    private final List<InternalSnapshot> snapshots = new ArrayList<>();
    private final List<BitmapDirectory.Entry> bitmaps = new ArrayList<>();
    private long tablesBytes;

    private Structure(QcowFile qcow) throws DiskException {
        this.qcow = qcow;
        layout = qcow.layout();
        fileSize = qcow.file().size();
        l1 = qcow.readL1();
    }

    public static Structure of(QcowFile qcow) throws DiskException {
        Structure structure = new Structure(qcow);
        switch (qcow) {
            case Qcow1File old -> structure.findAll(old);
            case Qcow2File current -> structure.findAll(current);
        }
        return structure;
    }

    private void findAll(Qcow1File old) throws DiskException {
        add("the header", 0, old.headerBytes(), flaws);
        add("the L1 table", old.l1Position(), (long) l1.length * Long.BYTES, flaws);
        if (old.backing().isPresent()) {
            ByteBuffer head = old.file().readNow(0, Qcow1File.HEADER_BYTES);
            add(
                    "the backing file's name",
                    head.getLong(Fields.BACKING_FILE_OFFSET),
                    head.getInt(Fields.BACKING_FILE_SIZE),
                    flaws);
        }
        addTables(tablesOf(l1, old.l1Position()));
    }

    /** The counts come last: where they overlap something else they are taken to be wrong, since they can be rebuilt. */
    private void findAll(Qcow2File current) throws DiskException {
        addClusters("the header", 0, 1, flaws);
        addClusters("the L1 table", current.l1Position(), (long) l1.length * Long.BYTES, flaws);
        noting(flaws, () -> findSnapshots(current));
        noting(flaws, () -> findBitmaps(current));
        LongHashSet tables = new LongHashSet();
        Arrays.stream(tablesOf(l1, current.l1Position())).forEach(tables::add);
        for (InternalSnapshot snapshot : snapshots) {
            noting(
                    flaws,
                    () -> Arrays.stream(tablesOf(snapshot.readL1(current), snapshot.l1Position()))
                            .forEach(tables::add));
        }
        addTables(tables.stream().mapToLong(Long::longValue).sorted().toArray());
        noting(refcountFlaws, () -> findRefcounts(current));
    }

    private interface Search {
        void run() throws DiskException;
    }

    /** Turns a refusal into a flaw. A failure of the storage is still one. */
    private void noting(Flaws found, Search search) throws DiskException {
        try {
            search.run();
        } catch (DiskException e) {
            String prefix = qcow.damaged("").getMessage();
            if (!e.getMessage().startsWith(prefix)) {
                throw e;
            }
            found.add(e.getMessage().substring(prefix.length()));
        }
    }

    private void findSnapshots(Qcow2File current) throws DiskException {
        List<InternalSnapshot> all = current.readSnapshots();
        addClusters("the snapshot table", current.snapshotsPosition(), InternalSnapshot.tableOf(all).length, flaws);
        for (InternalSnapshot snapshot : all) {
            current.requirePlaced(snapshot.nameOfL1(), snapshot.l1Position(), snapshot.l1Bytes());
            charge(Math.max(snapshot.l1Bytes(), layout.tablesFor(snapshot.diskSize(current)) * Long.BYTES));
            if (addClusters(snapshot.nameOfL1(), snapshot.l1Position(), snapshot.l1Bytes(), flaws)) {
                snapshots.add(snapshot);
            }
        }
    }

    private void findBitmaps(Qcow2File current) throws DiskException {
        for (BitmapDirectory directory : current.readBitmaps().stream().toList()) {
            addClusters("the bitmap directory", directory.position(), directory.bytes(), flaws);
            for (BitmapDirectory.Entry bitmap : directory.entries()) {
                long bytes = (long) bitmap.tableEntries() * Long.BYTES;
                charge(bytes);
                if (addClusters("the table of the bitmap " + bitmap.name(), bitmap.tablePosition(), bytes, flaws)) {
                    bitmaps.add(bitmap);
                }
            }
        }
    }

    private void charge(long bytes) throws DiskException {
        tablesBytes += bytes;
        if (tablesBytes > MAX_TABLES_BYTES) {
            throw qcow.damaged("the tables of its snapshots and bitmaps exceed " + MAX_TABLES_BYTES + " bytes");
        }
    }

    private void findRefcounts(Qcow2File current) throws DiskException {
        long[] table = current.readRefcountTable();
        addClusters(REFCOUNT_TABLE, current.refcountTablePosition(), current.refcountTableBytes(), refcountFlaws);
        long usable = Refcounts.usableBlocks(layout.clusterBits(), current.refcountOrder());
        LongArrayList blocks = new LongArrayList();
        for (int index = 0; index < table.length; index++) {
            if (table[index] != 0) {
                String flaw = table[index] % layout.clusterBytes() != 0 || index >= usable
                        ? "is invalid"
                        : flawOfPlace(table[index], layout.clusterBytes(), layout.clusterBytes());
                if (flaw == null) {
                    blocks.addLong(table[index]);
                } else {
                    refcountFlaws.add(
                            describe("refcount table", current.refcountTablePosition(), index, table[index], flaw));
                }
            }
        }
        regions.addAll(
                REFCOUNT_BLOCK,
                apart(blocks, layout.clusterBytes(), REFCOUNT_BLOCK, refcountFlaws),
                layout.clusterBytes());
    }

    private long[] tablesOf(long[] entries, long position) {
        LongArrayList tables = new LongArrayList();
        for (int index = 0; index < entries.length; index++) {
            String flaw = !layout.isWellFormedL1(entries[index])
                    ? "is invalid"
                    : layout.position(entries[index]) == 0
                            ? null
                            : flawOfPlace(layout.position(entries[index]), layout.tableBytes(), layout.tableBytes());
            if (flaw != null) {
                flaws.add(describe("L1", position, index, entries[index], flaw));
            } else if (layout.position(entries[index]) != 0) {
                tables.addLong(layout.position(entries[index]));
            }
        }
        return apart(tables, layout.tableBytes(), L2_TABLE, flaws);
    }

    private void addTables(long[] sorted) {
        regions.addAll(L2_TABLE, sorted, layout.tableBytes());
    }

    /** Sorts the positions, and reports and leaves out each that overlaps the one before. */
    private static long[] apart(LongArrayList positions, int bytes, String name, Flaws found) {
        long[] sorted = positions.toLongArray();
        Arrays.sort(sorted);
        int kept = 0;
        for (long position : sorted) {
            if (kept > 0 && sorted[kept - 1] + bytes > position) {
                found.add("two entries share " + name + " at offset " + position);
            } else {
                sorted[kept++] = position;
            }
        }
        return Arrays.copyOf(sorted, kept);
    }

    private boolean addClusters(String name, long position, long bytes, Flaws found) {
        return add(name, position, Memory.alignUp(bytes, layout.clusterBytes()), found);
    }

    private boolean add(String name, long position, long bytes, Flaws found) {
        Region region = new Region(name, position, bytes);
        Region other = bytes == 0 ? null : regions.find(position, bytes);
        if (other != null) {
            found.add(region + " overlaps " + other);
        } else if (bytes != 0) {
            regions.add(region);
        }
        return other == null;
    }

    private @Nullable String flawOfPlace(long position, long bytes, long bytesInFile) {
        if (!Fields.isInside(position, bytesInFile, fileSize)) {
            return "points to offset " + Long.toUnsignedString(position) + ", outside the file of " + fileSize
                    + " bytes";
        }
        Region region = regions.find(position, bytes);
        return region == null ? null : "points into " + region;
    }

    private static String describe(String table, long position, int index, long entry, String flaw) {
        return "the %s entry at offset %d (%#x) %s".formatted(table, position + (long) index * Long.BYTES, entry, flaw);
    }

    /** Returns true if an L1 entry of the file, as it was, is empty or leads to a table. */
    public boolean isSoundL1(long entry) {
        long position = layout.position(entry);
        if (!layout.isWellFormedL1(entry) || position == 0) {
            return layout.isWellFormedL1(entry);
        }
        Region region = Fields.isInside(position, 1, fileSize) ? regions.find(position, layout.tableBytes()) : null;
        return region != null && region.position() == position && region.name().equals(L2_TABLE);
    }

    /**
     * Says what is wrong with an L2 entry of the file as it was, if anything.
     *
     * @param position where the entry is
     * @param bytesOfDisk how much of the disk there is from the entry's cluster on; the file need not have more
     */
    public @Nullable String flawOfL2(long position, long entry, long bitmap, long bytesOfDisk) {
        String flaw = null;
        if (!layout.isWellFormedL2(entry, bitmap)) {
            flaw = "is invalid";
        } else if (layout.isCompressed(entry)) {
            int bytes = layout.compressedBytes(entry);
            flaw = flawOfPlace(
                    layout.compressedPosition(entry),
                    bytes,
                    layout.version() == 1 ? bytes : Math.max(1, bytes - Image.SECTOR_BYTES));
        } else if (layout.position(entry) != 0) {
            long stored = Math.min(layout.storedBytes(entry, bitmap), bytesOfDisk);
            flaw = flawOfPlace(layout.position(entry), layout.clusterBytes(), Math.max(1, stored));
        }
        return flaw == null ? null : describe("L2", position, 0, entry, flaw);
    }

    public QcowFile qcow() {
        return qcow;
    }

    /** Returns the active table itself, which an open image goes on to change. */
    public long[] l1() {
        return l1;
    }

    public Regions regions() {
        return regions;
    }

    /** Returns what cannot be repaired. */
    public Flaws flaws() {
        return flaws;
    }

    /** Returns what is wrong with the refcount table. */
    public Flaws refcountFlaws() {
        return refcountFlaws;
    }

    /** Returns those that are soundly placed. */
    public List<InternalSnapshot> snapshots() {
        return snapshots;
    }

    /** Returns those that are soundly placed. */
    public List<BitmapDirectory.Entry> bitmaps() {
        return bitmaps;
    }
}
