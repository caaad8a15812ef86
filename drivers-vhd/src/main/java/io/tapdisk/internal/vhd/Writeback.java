package io.tapdisk.internal.vhd;

import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.vhd.format.BlockTable;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import org.agrona.collections.IntArrayList;
import org.jspecify.annotations.Nullable;

/**
 * Makes changed bitmaps and table entries durable, after the data that they point to. One cycle runs at a time:
 *
 * <ol>
 *   <li>Copy them aside. Every bit in the copy stands for a write that has completed.
 *   <li>Sync, which makes those writes durable, and the zeroed bitmaps of new blocks.
 *   <li>Write the copies, in any order. A crash here leaves each sector with its old or its new content.
 *   <li>Sync again, and answer the flushes that arrived before the first step.
 * </ol>
 */
final class Writeback {
    private static final int LAZY_DELAY_MILLIS = 1000;
    /** Leaves most of the engine's queue to the guest. */
    private static final int MAX_WRITES_IN_FLIGHT = 64;

    private final ImageFile file;
    private final BlockMap map;
    private final BitmapCache cache;
    private final Timer lazyTimer;
    private final MemorySegment stagedBitmaps;
    private final MemorySegment stagedTable;
    private final List<Bitmap> dirty = new ArrayList<>();
    private final List<Bitmap> staged = new ArrayList<>();
    private final IntArrayList stagedSectors = new IntArrayList();
    private final BitSet isSectorStaged = new BitSet();
    /** Sectors of the table that have lost an entry since they were last staged. */
    private final BitSet thinnedSectors = new BitSet();

    private final ArrayDeque<Completion> flushes = new ArrayDeque<>();
    private final Completion dataSynced = this::dataSynced;
    private final Completion metadataWritten = this::metadataWritten;
    private final Completion metadataSynced = this::metadataSynced;
    private final @Nullable PendingLog log;
    private long logEndAtStaging;
    /** The file may list a block that the table in memory lacks, so the log could not be replayed over it. */
    private boolean failedRemoval;

    private boolean removalStaged;
    private boolean running;
    private boolean overdue;
    private int flushesCovered;
    private int nextWrite;
    private int writesInFlight;
    private int writeError;

    Writeback(ImageFile file, BlockMap map, BitmapCache cache, Host host, @Nullable PendingLog log) {
        this.file = file;
        this.log = log;
        this.map = map;
        this.cache = cache;
        lazyTimer = host.timer(this::lazyDelayOver);
        stagedBitmaps = host.allocate((long) cache.capacity() * map.bitmapBytes());
        stagedTable = host.allocate((BlockTable.sectorOf(map.table().blocks()) + 1L) * Image.SECTOR_BYTES);
    }

    void changed(Bitmap bitmap) {
        markDirty(bitmap);
        lazyTimer.start(LAZY_DELAY_MILLIS);
        startIfDue();
    }

    /** Returns false if a kill would now lose the write, which must then wait for a flush before it is answered. */
    boolean written(Bitmap bitmap, int firstSector, int sectors) {
        boolean kept = log == null
                || (!failedRemoval
                        && log.add(bitmap.block, map.table().bitmapPosition(bitmap.block), firstSector, sectors));
        changed(bitmap);
        return kept;
    }

    private void markDirty(Bitmap bitmap) {
        if (!bitmap.dirty) {
            bitmap.dirty = true;
            dirty.add(bitmap);
        }
    }

    void flush(Completion done) {
        flushes.add(done);
        startIfDue();
    }

    /** Completes once the table in the file has lost the block too. */
    void flushRemoval(int block, Completion done) {
        thinnedSectors.set(BlockTable.sectorOf(block));
        flush(done);
    }

    boolean hasFailedRemoval() {
        return failedRemoval;
    }

    boolean isClean() {
        return !running && dirty.isEmpty() && thinnedSectors.isEmpty();
    }

    private void lazyDelayOver() {
        overdue = true;
        startIfDue();
    }

    void startIfDue() {
        boolean pressed = overdue
                || cache.hasStarved()
                || 2 * dirty.size() > cache.capacity()
                || (log != null && log.isHalfFull());
        if (!running && (!flushes.isEmpty() || (pressed && !dirty.isEmpty()))) {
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
        for (int index = 0; index < dirty.size(); index++) {
            Bitmap bitmap = dirty.get(index);
            bitmap.dirty = false;
            bitmap.pins++;
            MemorySegment.copy(
                    bitmap.bits.memory(),
                    bitmap.bits.offset(),
                    stagedBitmaps,
                    (long) index * map.bitmapBytes(),
                    map.bitmapBytes());
            staged.add(bitmap);
            if (bitmap.unlisted) {
                stageTable(BlockTable.sectorOf(bitmap.block));
            }
        }
        removalStaged = !thinnedSectors.isEmpty();
        for (int sector = thinnedSectors.nextSetBit(0); sector >= 0; sector = thinnedSectors.nextSetBit(sector + 1)) {
            stageTable(sector);
        }
        dirty.clear();
        thinnedSectors.clear();
        isSectorStaged.clear();
    }

    private void stageTable(int sector) {
        if (!isSectorStaged.get(sector)) {
            isSectorStaged.set(sector);
            map.table().copySector(sector, stagedTable, (long) stagedSectors.size() * Image.SECTOR_BYTES);
            stagedSectors.addInt(sector);
        }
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
                long position = map.table().bitmapPosition(staged.get(index).block);
                file.write(
                        stagedBitmaps, (long) index * map.bitmapBytes(), map.bitmapBytes(), position, metadataWritten);
            } else {
                int tableIndex = index - staged.size();
                long position = map.table().sectorPosition(stagedSectors.getInt(tableIndex));
                file.write(
                        stagedTable,
                        (long) tableIndex * Image.SECTOR_BYTES,
                        Image.SECTOR_BYTES,
                        position,
                        metadataWritten);
            }
        }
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
        } else if (log != null) {
            log.syncFailed(errno);
        }
        finished(errno);
    }

    /** After a failure everything is dirty again, and the next flush or change tries anew. */
    private void finished(int errno) {
        if (errno != 0) {
            Log.warn(file.path() + ": cannot make writes durable: " + Errno.describe(errno));
            cache.failStarved(errno);
        }
        for (int index = 0; index < staged.size(); index++) {
            Bitmap bitmap = staged.get(index);
            if (errno == 0) {
                bitmap.unlisted = false;
            } else {
                markDirty(bitmap);
            }
            cache.unpin(bitmap);
        }
        failedRemoval = errno != 0 && removalStaged;
        for (int index = 0; failedRemoval && index < stagedSectors.size(); index++) {
            thinnedSectors.set(stagedSectors.getInt(index));
        }
        staged.clear();
        stagedSectors.clear();
        for (; flushesCovered > 0; flushesCovered--) {
            flushes.remove().complete(errno);
        }
        running = false;
        if (errno == 0 || !flushes.isEmpty()) {
            startIfDue();
        }
    }
}
