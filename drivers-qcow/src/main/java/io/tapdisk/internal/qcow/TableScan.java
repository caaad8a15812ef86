package io.tapdisk.internal.qcow;

import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.sys.Memory;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;

/**
 * Checks every L2 table of the active state before the first cluster is handed out. An entry that points beyond the end of
 * the file can be told only until the file has grown over that place, and would then share it with other data.
 */
final class TableScan {
    private static final int MAX_LANES = 16;
    private static final int BUFFER_BYTES = 2 << 20;

    /** The files that have passed. Each has been locked ever since, though a job may have opened its image anew. */
    private static final Set<ImageFile> SOUND =
            Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));

    private final Tables tables;
    private final Layout layout;
    private final Buffers buffers;
    private boolean hasPassed;
    private int next;
    private int lanes;
    private int failure;

    TableScan(Tables tables, Buffers buffers) {
        this.tables = tables;
        this.buffers = buffers;
        layout = tables.layout;
        hasPassed = SOUND.contains(tables.file);
    }

    /** Completes at once if the scan has passed before. Only one may run at a time. */
    void require(Completion done) {
        if (hasPassed) {
            done.complete(0);
            return;
        }
        next = 0;
        failure = 0;
        lanes = Math.min(MAX_LANES, BUFFER_BYTES / layout.tableBytes());
        for (int count = lanes; count > 0; count--) {
            buffers.borrow(new Lane(done), layout.tableBytes());
        }
    }

    private final class Lane extends Buffers.Borrower implements Completion {
        private final Completion done;
        private long start;

        Lane(Completion done) {
            this.done = done;
        }

        @Override
        void granted() {
            while (next < tables.count() && layout.position(tables.entry(next)) == 0) {
                next++;
            }
            if (next < tables.count() && failure == 0) {
                start = next++ * layout.tableSpan();
                tables.file.read(Memory.ALL, buffer, layout.tableBytes(), tables.positionOfL2Entry(start), this);
                return;
            }
            buffers.giveBack(this);
            if (--lanes == 0) {
                hasPassed = failure == 0;
                if (hasPassed) {
                    SOUND.add(tables.file);
                }
                done.complete(failure);
            }
        }

        @Override
        public void complete(int errno) {
            failure = failure == 0 ? errno : failure;
            for (int index = 0; index < layout.tableEntries() && failure == 0; index++) {
                long address = buffer + (long) index * layout.entryBytes();
                long bitmap = layout.hasBitmaps() ? Memory.getLongBigEndian(address + Long.BYTES) : 0;
                long offset = start + ((long) index << layout.clusterBits());
                if (!tables.isChecked(offset)
                        && !tables.requireSound(offset, Memory.getLongBigEndian(address), bitmap)) {
                    failure = Errno.EIO;
                }
            }
            granted();
        }
    }
}
