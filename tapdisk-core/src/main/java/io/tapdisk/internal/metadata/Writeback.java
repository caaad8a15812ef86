package io.tapdisk.internal.metadata;

import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.util.Log;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import org.agrona.collections.IntArrayList;
import org.jspecify.annotations.Nullable;

/**
 * Makes changed cache slots, and changed sectors of the table that points to them, durable after the data. One cycle runs
 * at a time:
 *
 * <ol>
 *   <li>Copy them aside. Everything in the copy stands for a write that has completed.
 *   <li>Sync, which makes those writes durable, and whatever was written to make room for them.
 *   <li>Write the copies, in any order. A crash here leaves each sector with its old or its new content.
 *   <li>Sync again, and answer the flushes that arrived before the first step.
 * </ol>
 */
public abstract class Writeback<S extends CacheSlot> {
    private static final int LAZY_DELAY_MILLIS = 1000;

    /** Leaves most of the engine's queue to the guest. */
    private static final int MAX_WRITES_IN_FLIGHT = 64;

    private final ImageFile file;
    private final SlotCache<S> cache;
    private final Timer lazyTimer;
    private final MemorySegment slotCopies;
    private final MemorySegment tableCopies;
    private final long tablePosition;
    private final long tableBytes;
    private final List<S> dirty = new ArrayList<>();
    private final List<S> staged = new ArrayList<>();
    private final BitSet dirtySectors = new BitSet();
    private final IntArrayList stagedSectors = new IntArrayList();
    private final ArrayDeque<Completion> flushes = new ArrayDeque<>();
    private final Completion dataSynced;
    private final Completion metadataWritten = this::metadataWritten;
    private final Completion metadataSynced;
    private final Completion answerFlushes = this::answerFlushes;
    private final @Nullable KeptLog log;
    private long logEndAtStaging;
    private boolean running;
    private boolean overdue;
    private int flushesCovered;
    private int nextWrite;
    private int writesInFlight;
    private int writeError;

    @SuppressWarnings("this-escape") // The timer starts out stopped.
    protected Writeback(
            ImageFile file, SlotCache<S> cache, long tablePosition, long tableBytes, Host host, @Nullable KeptLog log) {
        this.file = file;
        this.cache = cache;
        this.tablePosition = tablePosition;
        this.tableBytes = tableBytes;
        this.log = log;
        dataSynced = KeptLog.watchingSync(log, this::dataSynced);
        metadataSynced = KeptLog.watchingSync(log, this::metadataSynced);
        lazyTimer = host.timer(this::lazyDelayOver);
        slotCopies = host.allocate(cache.memory().byteSize());
        tableCopies = host.allocate(tableBytes + Image.SECTOR_BYTES);
    }

    protected abstract long positionOf(S slot);

    /** Copies one sector's worth of the table, as the file is to have it. */
    protected abstract void copyTableSector(int sector, MemorySegment target, long offset);

    /** Called at the first step. */
    protected void cycleBegins() {}

    /** Called after the last sync, or a failure. The flushes are answered through {@code answer}, now or later. */
    protected void cycleEnds(int errno, Completion answer) {
        answer.complete(errno);
    }

    /** Notes a change. Once all that belong together are noted, {@link #schedule} must follow. */
    public final void slotChanged(S slot) {
        if (!slot.dirty) {
            slot.dirty = true;
            dirty.add(slot);
        }
    }

    /** As {@link #slotChanged}. */
    public final void tableChanged(int sector) {
        dirtySectors.set(sector);
    }

    public final void schedule() {
        lazyTimer.start(LAZY_DELAY_MILLIS);
        startIfDue();
    }

    public final void flush(Completion done) {
        flushes.add(done);
        startIfDue();
    }

    public final boolean isClean() {
        return !running && !hasChanges();
    }

    private boolean hasChanges() {
        return !dirty.isEmpty() || !dirtySectors.isEmpty();
    }

    private void lazyDelayOver() {
        overdue = true;
        startIfDue();
    }

    public final void startIfDue() {
        boolean pressed = overdue
                || cache.hasStarved()
                || 2 * dirty.size() > cache.capacity()
                || (log != null && log.isHalfFull());
        if (!running && (!flushes.isEmpty() || (pressed && hasChanges()))) {
            running = true;
            overdue = false;
            lazyTimer.stop();
            flushesCovered = flushes.size();
            stage();
            file.sync(dataSynced);
        }
    }

    private void stage() {
        logEndAtStaging = log == null ? 0 : log.end();
        int slotBytes = cache.slotBytes();
        for (int index = 0; index < dirty.size(); index++) {
            S slot = dirty.get(index);
            slot.dirty = false;
            slot.pin();
            MemorySegment.copy(cache.memory(), slot.offset(), slotCopies, (long) index * slotBytes, slotBytes);
            staged.add(slot);
        }
        for (int sector = dirtySectors.nextSetBit(0); sector >= 0; sector = dirtySectors.nextSetBit(sector + 1)) {
            copyTableSector(sector, tableCopies, (long) stagedSectors.size() * Image.SECTOR_BYTES);
            stagedSectors.addInt(sector);
        }
        dirty.clear();
        dirtySectors.clear();
        cycleBegins();
    }

    private void dataSynced(int errno) {
        if (errno != 0 || (staged.isEmpty() && stagedSectors.isEmpty())) {
            metadataSynced(errno);
            return;
        }
        nextWrite = 0;
        writeError = 0;
        writeMore();
    }

    private void writeMore() {
        while (writesInFlight < MAX_WRITES_IN_FLIGHT && nextWrite < staged.size() + stagedSectors.size()) {
            writesInFlight++;
            int index = nextWrite++;
            if (index < staged.size()) {
                int bytes = cache.slotBytes();
                file.write(slotCopies, (long) index * bytes, bytes, positionOf(staged.get(index)), metadataWritten);
            } else {
                writeTableSector(index - staged.size());
            }
        }
    }

    private void writeTableSector(int index) {
        long start = (long) stagedSectors.getInt(index) * Image.SECTOR_BYTES;
        int bytes = (int) Math.min(Image.SECTOR_BYTES, tableBytes - start);
        file.write(tableCopies, (long) index * Image.SECTOR_BYTES, bytes, tablePosition + start, metadataWritten);
    }

    private void metadataWritten(int errno) {
        writesInFlight--;
        writeError = writeError == 0 ? errno : writeError;
        writeMore();
        if (writesInFlight == 0 && writeError == 0) {
            file.sync(metadataSynced);
        } else if (writesInFlight == 0) {
            finished(writeError);
        }
    }

    private void metadataSynced(int errno) {
        if (log != null && errno == 0) {
            log.retireBefore(logEndAtStaging);
        }
        finished(errno);
    }

    /** After a failure everything is dirty again, and the next flush or change tries anew. */
    private void finished(int errno) {
        if (errno != 0) {
            Log.warn(file.path() + ": cannot make writes durable: " + Errno.describe(errno));
            cache.failStarved(errno);
            staged.forEach(this::slotChanged);
            stagedSectors.forEachInt(this::tableChanged);
        }
        for (int index = 0; index < staged.size(); index++) {
            cache.unpin(staged.get(index));
        }
        staged.clear();
        stagedSectors.clear();
        cycleEnds(errno, answerFlushes);
    }

    private void answerFlushes(int errno) {
        for (; flushesCovered > 0; flushesCovered--) {
            flushes.remove().complete(errno);
        }
        running = false;
        if (errno == 0 || !flushes.isEmpty()) {
            startIfDue();
        } else {
            cache.failStarved(errno);
        }
    }
}
