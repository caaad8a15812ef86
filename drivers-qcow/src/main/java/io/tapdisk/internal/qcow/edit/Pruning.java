package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.internal.qcow.format.FileStep;
import io.tapdisk.internal.qcow.format.L2Table;
import io.tapdisk.internal.qcow.format.Layout;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.agrona.collections.LongArrayList;

/** Takes a range of whole clusters out of the active state, so that the backing file answers for it. */
final class Pruning {
    private static final int BATCH_BYTES = 4 << 20;

    private final Editing editing;
    private final Layout layout;
    private final List<FileStep> unlinking = new ArrayList<>();
    private final LongArrayList unlinked = new LongArrayList();

    private Pruning(Editing editing) {
        this.editing = editing;
        layout = editing.layout;
    }

    /** Takes the disk's clusters by number. */
    static void drop(Editing editing, long first, long end) throws DiskException {
        Pruning pruning = new Pruning(editing);
        long[] l1 = editing.structure.l1();
        int entries = editing.layout.tableEntries();
        for (long start = first - first % entries;
                start < Math.min(end, (long) l1.length * entries);
                start += entries) {
            int index = (int) (start / entries);
            if (editing.layout.position(l1[index]) != 0) {
                pruning.dropInTable(index, (int) Math.max(0, first - start), (int) Math.min(entries, end - start));
            }
            if ((long) pruning.unlinking.size() * editing.layout.tableBytes() >= BATCH_BYTES) {
                pruning.commit();
            }
        }
        pruning.commit();
    }

    private void dropInTable(int index, int first, int end) throws DiskException {
        long l1Entry = editing.structure.l1()[index];
        L2Table table = editing.readTable(index);
        for (int slot = first; slot < end; slot++) {
            long entry = table.entry(slot);
            // Version 1 cannot tell what else is in the clusters of compressed data.
            if (layout.version() > 1 || !layout.isCompressed(entry)) {
                LongStream.range(0, layout.clusterCount(entry))
                        .forEach(next -> unlinked.addLong(layout.firstCluster(entry) + next));
            }
            table.set(slot, 0, 0);
        }
        boolean isEmpty = IntStream.range(0, layout.tableEntries())
                .allMatch(slot -> (table.entry(slot) | table.bitmap(slot)) == 0);
        if (isEmpty || (table.isChanged() && !layout.isOwned(l1Entry))) {
            long copy = isEmpty ? 0 : editing.append(layout.tableBytes());
            if (!isEmpty) {
                table.write(editing.file, copy);
            }
            unlinking.add(editing.writingL1(index, isEmpty ? 0 : layout.owning(copy)));
            editing.listClusters(layout.position(l1Entry), layout.clusterStart(layout.tableBytes()), unlinked);
        } else if (table.isChanged()) {
            unlinking.add(table.writing(layout.position(l1Entry)));
        }
    }

    private void commit() throws DiskException {
        if (!unlinking.isEmpty()) {
            editing.sync();
            FileStep.runNow(editing.file, unlinking);
            editing.sync();
            editing.release(unlinked);
            unlinking.clear();
            unlinked.clear();
        }
    }
}
