package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.metadata.Writeback;
import io.tapdisk.internal.vhd.format.BlockTable;
import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

/** Writes back a VHD's bitmaps and block table. */
final class BitmapWriteback extends Writeback<Bitmap> {
    private final BlockMap map;
    private final @Nullable PendingLog log;
    private boolean removalPending;
    private boolean removalStaged;

    /** The file may list a block that the table in memory lacks, so the log could not be replayed over it. */
    private boolean failedRemoval;

    BitmapWriteback(ImageFile file, BlockMap map, BitmapCache cache, Host host, @Nullable PendingLog log) {
        super(
                file,
                cache,
                map.table().sectorPosition(0),
                (BlockTable.sectorOf(map.table().blocks()) + 1L) * Image.SECTOR_BYTES,
                host,
                log);
        this.map = map;
        this.log = log;
    }

    void allocated(Bitmap bitmap) {
        tableChanged(BlockTable.sectorOf(bitmap.block()));
        slotChanged(bitmap);
        schedule();
    }

    /** Returns false if a kill would now lose the write, which must then wait for a flush before it is answered. */
    boolean written(Bitmap bitmap, int firstSector, int sectors) {
        boolean kept =
                log == null || (!failedRemoval && log.add(bitmap.block(), positionOf(bitmap), firstSector, sectors));
        slotChanged(bitmap);
        schedule();
        return kept;
    }

    /** Completes once the table in the file has lost the block too. */
    void flushRemoval(int block, Completion done) {
        removalPending = true;
        tableChanged(BlockTable.sectorOf(block));
        flush(done);
    }

    boolean hasFailedRemoval() {
        return failedRemoval;
    }

    @Override
    protected long positionOf(Bitmap bitmap) {
        return map.table().bitmapPosition(bitmap.block());
    }

    @Override
    protected void copyTableSector(int sector, MemorySegment target, long offset) {
        map.table().copySector(sector, target, offset);
    }

    @Override
    protected void cycleBegins() {
        removalStaged = removalPending;
        removalPending = false;
    }

    @Override
    protected void cycleEnds(int errno, Completion answer) {
        failedRemoval = errno != 0 && removalStaged;
        removalPending |= failedRemoval;
        answer.complete(errno);
    }
}
