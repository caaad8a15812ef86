package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Structure;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Log;
import java.util.BitSet;
import org.agrona.collections.Long2LongHashMap;

/** The L1 table of an open image, and what is known about the soundness of the L2 tables under it. */
final class Tables {
    final Structure structure;
    final Layout layout;
    final ImageFile file;
    final long size;

    /** A slice of a table has this many bytes, and maps 2^sliceBits of the disk. */
    final int sliceBytes;

    final int sliceBits;

    private final long[] l1;
    private final BitSet unsound = new BitSet();

    /** A bit for each slice that was sound when it was first read, and so holds only that and our own entries. */
    private final Long2LongHashMap checkedSlices = new Long2LongHashMap(0);

    private boolean damaged;

    /** A reader may share the structure and the L1 table with other disks, but has a file of its own. */
    Tables(ImageFile file, Structure structure, long[] l1, long size) {
        this.file = file;
        this.structure = structure;
        this.l1 = l1;
        this.size = size;
        layout = structure.qcow().layout();

        sliceBytes = Math.min(Memory.PAGE_BYTES, layout.tableBytes());
        sliceBits = layout.clusterBits() + Integer.numberOfTrailingZeros(sliceBytes / layout.entryBytes());
        for (int index = 0; index < l1.length; index++) {
            unsound.set(index, l1[index] != 0 && !structure.isSoundL1(l1[index]));
        }
    }

    long entry(int index) {
        return l1[index];
    }

    void set(int index, long entry) {
        l1[index] = entry;
    }

    int count() {
        return l1.length;
    }

    long positionOfEntry(int index) {
        return structure.qcow().l1Position() + (long) index * Long.BYTES;
    }

    /** Returns where the L2 entry for an offset is. Its table must exist. */
    long positionOfL2Entry(long offset) {
        long slot = (offset >> layout.clusterBits()) & (layout.tableEntries() - 1);
        return layout.position(l1[layout.tableAt(offset)]) + slot * layout.entryBytes();
    }

    boolean isAbsent(long offset) {
        int index = layout.tableAt(offset);
        return layout.position(l1[index]) == 0 && !unsound.get(index);
    }

    /** Returns how much of the range's start has no table. */
    int absentBytes(long offset, int length) {
        long end = offset;
        while (end < offset + length && isAbsent(end)) {
            end = Memory.alignDown(end, layout.tableSpan()) + layout.tableSpan();
        }
        return (int) Math.min(length, end - offset);
    }

    /** Returns false, with a report, if the offset's L1 entry leads nowhere. */
    boolean requireSound(long offset) {
        int index = layout.tableAt(offset);
        if (unsound.get(index)) {
            report("the L1 entry at offset %d (%#x) points into metadata or outside the file"
                    .formatted(positionOfEntry(index), l1[index]));
        }
        return !unsound.get(index);
    }

    /** Returns false, with a report, if the L2 entry for the start of a cluster was wrong in the file as it was opened. */
    boolean requireSound(long offset, long entry, long bitmap) {
        String flaw = structure.flawOfL2(positionOfL2Entry(offset), entry, bitmap, size - offset);
        if (flaw != null) {
            report(flaw);
        }
        return flaw == null;
    }

    boolean isChecked(long offset) {
        long slice = offset >> sliceBits;
        return (checkedSlices.get(slice / Long.SIZE) & (1L << slice)) != 0;
    }

    void markChecked(long offset) {
        long slice = offset >> sliceBits;
        checkedSlices.put(slice / Long.SIZE, checkedSlices.get(slice / Long.SIZE) | (1L << slice));
    }

    /** Stops all further changes: with one wrong entry, any new cluster could be another's. */
    void report(String flaw) {
        report(structure.qcow().damaged(flaw));
    }

    void report(DiskException damage) {
        damaged = true;
        Log.warn(damage.getMessage());
    }

    boolean isDamaged() {
        return damaged;
    }
}
