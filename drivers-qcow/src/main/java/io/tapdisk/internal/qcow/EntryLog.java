package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.metadata.KeptLog;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Refcounts;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;

/** The words of the tables that have changed in memory and are not yet durable, for a successor to write. */
final class EntryLog extends KeptLog {
    private static final int FORMAT_1 = 0x51434f01;
    private static final int RECORD_BYTES = 32;
    private static final int POSITION = 0;
    private static final int BEFORE = 8;
    private static final int AFTER = 16;
    private static final int TARGET = 24;

    private int noted;

    EntryLog(MemorySegment memory) {
        super(memory, FORMAT_1, RECORD_BYTES);
    }

    /** The format has no unique id. These fields change with a resize and with any work on internal snapshots. */
    private static UUID identityOf(QcowFile qcow) {
        long snapshots = qcow instanceof Qcow2File current ? current.snapshotsPosition() : 0;
        return new UUID(
                qcow.size() + 32L * qcow.layout().version() + qcow.layout().clusterBits(),
                qcow.l1Position() ^ Long.reverse(snapshots));
    }

    void startFor(QcowFile qcow) {
        startFor(identityOf(qcow));
    }

    /** There must be room. {@code target} is the cluster that the word now points to, or zero. */
    void note(long position, long before, long after, long target) {
        long record = offsetOf(end() + noted++);
        memory.set(ValueLayout.JAVA_LONG, record + POSITION, position);
        memory.set(ValueLayout.JAVA_LONG, record + BEFORE, before);
        memory.set(ValueLayout.JAVA_LONG, record + AFTER, after);
        memory.set(ValueLayout.JAVA_LONG, record + TARGET, target);
    }

    void publishNoted() {
        publish(noted);
        noted = 0;
    }

    private long field(long record, int field) {
        return memory.get(ValueLayout.JAVA_LONG, record + field);
    }

    /** Writes what a killed process has left, and empties the log. Doing it twice does no harm. A log that does not fit changes nothing. */
    void replay(QcowFile qcow) throws DiskException {
        ImageFile file = qcow.file();
        if (!needsReplay(file.path(), identityOf(qcow))) {
            return;
        }
        Refcounts refcounts = qcow instanceof Qcow2File counted ? Refcounts.read(counted) : null;
        Map<Long, List<Long>> byPosition = new TreeMap<>();
        for (long record : records().toArray()) {
            long target = field(record, TARGET);
            if (field(record, POSITION) >= file.size()
                    || target >= file.size()
                    || (refcounts != null
                            && refcounts.get(target >> qcow.layout().clusterBits()) == 0)) {
                throw changedSince(file.path(), "the cluster at offset " + target + " has been freed");
            }
            byPosition
                    .computeIfAbsent(field(record, POSITION), _ -> new ArrayList<>())
                    .add(record);
        }
        // Whole sectors, so that an entry and its bitmap land together.
        Map<Long, ByteBuffer> sectors = new TreeMap<>();
        for (Map.Entry<Long, List<Long>> word : byPosition.entrySet()) {
            long start = Memory.alignDown(word.getKey(), Image.SECTOR_BYTES);
            ByteBuffer sector =
                    sectors.containsKey(start) ? sectors.get(start) : file.readNow(start, Image.SECTOR_BYTES);
            long found = sector.getLong((int) (word.getKey() - start));
            if (word.getValue().stream()
                    .noneMatch(record -> found == field(record, BEFORE) || found == field(record, AFTER))) {
                throw changedSince(file.path(), "the entry at offset " + word.getKey() + " has been overwritten");
            }
            sectors.put(
                    start,
                    sector.putLong(
                            (int) (word.getKey() - start), field(word.getValue().getLast(), AFTER)));
        }
        file.syncNow();
        for (Map.Entry<Long, ByteBuffer> sector : sectors.entrySet()) {
            file.writeNow(sector.getKey(), sector.getValue().array());
        }
        file.syncNow();
        retireBefore(end());
    }
}
