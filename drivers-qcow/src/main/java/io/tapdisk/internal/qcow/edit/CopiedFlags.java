package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.L2Table;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Structure;
import java.util.Arrays;

/** The entries under one L1 table of a qcow2 file, for the flag in each that says "not shared". */
@SuppressWarnings("ArrayRecordComponent")
record CopiedFlags(Structure structure, long[] l1, long l1Position) {
    /** Takes a sound entry that refers to something, and returns what it should be. */
    interface Visitor {
        long visit(long position, long entry) throws DiskException;
    }

    static CopiedFlags ofActive(Structure structure) {
        return new CopiedFlags(structure, structure.l1(), structure.qcow().l1Position());
    }

    /** Writes the entries that the visitor changes, in the file and in the array. The caller syncs. */
    void visit(Visitor visitor) throws DiskException {
        QcowFile qcow = structure.qcow();
        int changedTo = 0;
        for (int index = 0; index < l1.length; index++) {
            long table = qcow.layout().position(l1[index]);
            if (table != 0 && structure.isSoundL1(l1[index])) {
                visitTable(table, visitor);
                long wanted = visitor.visit(l1Position + (long) index * Long.BYTES, l1[index]);
                changedTo = wanted == l1[index] ? changedTo : index + 1;
                l1[index] = wanted;
            }
        }
        if (changedTo > 0) {
            qcow.file().writeNow(l1Position, Fields.bytesOf(Arrays.copyOf(l1, changedTo)));
        }
    }

    private void visitTable(long position, Visitor visitor) throws DiskException {
        QcowFile qcow = structure.qcow();
        Layout layout = qcow.layout();
        L2Table table = L2Table.read(qcow, position);
        for (int index = 0; index < layout.tableEntries(); index++) {
            long entry = table.entry(index);
            long place = position + (long) index * layout.entryBytes();
            if (layout.clusterCount(entry) > 0 && structure.flawOfL2(place, entry, table.bitmap(index), 1) == null) {
                table.set(index, visitor.visit(place, entry), table.bitmap(index));
            }
        }
        if (table.isChanged()) {
            table.write(qcow.file(), position);
        }
    }
}
