package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.FileStep;
import io.tapdisk.internal.qcow.format.L2Table;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.sys.Memory;
import java.nio.ByteBuffer;
import java.util.List;

/** Lets the L1 table of version 1 grow where it is, since Xen reads the whole file up to it. What is in the way moves to the end. */
final class Relocation {
    private final Editing editing;
    private final Layout layout;
    private final long start;
    private final long end;

    private Relocation(Editing editing, Qcow1File qcow, long size) {
        this.editing = editing;
        layout = qcow.layout();
        start = qcow.l1Position() + (long) qcow.l1Entries() * Long.BYTES;
        end = qcow.endOfL1(size);
    }

    /** Leaves the new entries as zeros. Each copy is durable before it is pointed to. */
    static void clearRoomForL1(Editing editing, Qcow1File qcow, long size) throws DiskException {
        if (qcow.layout().tablesFor(size) == qcow.l1Entries()) {
            return;
        }
        Relocation relocation = new Relocation(editing, qcow, size);
        Editing.requireRoom(editing.file, relocation.end);
        editing.appendFrom(relocation.end);

        for (int index = 0; index < qcow.l1Entries(); index++) {
            if (editing.structure.l1()[index] != 0) {
                relocation.clearTable(index);
            }
        }
        ByteBuffer head = editing.file.readNow(0, Qcow1File.HEADER_BYTES);
        if (qcow.backing().isPresent()
                && relocation.isInTheWay(
                        head.getLong(Fields.BACKING_FILE_OFFSET), head.getInt(Fields.BACKING_FILE_SIZE))) {
            long position =
                    relocation.copy(head.getLong(Fields.BACKING_FILE_OFFSET), head.getInt(Fields.BACKING_FILE_SIZE));
            Fields.commit(editing.file, fields -> fields.putLong(Fields.BACKING_FILE_OFFSET, position));
        }
        editing.sync();
        editing.file.writeNow(relocation.start, new byte[(int) (relocation.end - relocation.start)]);
    }

    private boolean isInTheWay(long position, long bytes) {
        return position < end && position + bytes > start;
    }

    private long copy(long position, int bytes) throws DiskException {
        return editing.append(editing.file.readNow(position, bytes).array());
    }

    private void clearTable(int index) throws DiskException {
        L2Table table = editing.readTable(index);
        for (int slot = 0; slot < layout.tableEntries(); slot++) {
            long entry = table.entry(slot);
            if (layout.isCompressed(entry)) {
                int bytes = layout.compressedBytes(entry);
                if (isInTheWay(layout.compressedPosition(entry), bytes)) {
                    table.set(slot, layout.compressed(copy(layout.compressedPosition(entry), bytes), bytes), 0);
                }
            } else if (entry != 0 && isInTheWay(entry, layout.clusterBytes())) {
                table.set(slot, copy(entry, layout.clusterBytes()), 0);
            }
        }
        long position = editing.structure.l1()[index];
        if (isInTheWay(position, layout.tableBytes())) {
            long moved = editing.append(Memory.alignUp(layout.tableBytes(), layout.clusterBytes()));
            table.write(editing.file, moved);
            FileStep.runNow(editing.file, List.of(new FileStep.Sync(), editing.writingL1(index, moved)));
        } else if (table.isChanged()) {
            FileStep.runNow(editing.file, List.of(new FileStep.Sync(), table.writing(position)));
        }
    }
}
