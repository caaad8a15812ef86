package io.tapdisk.internal.qcow;

import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.metadata.Writeback;
import io.tapdisk.internal.qcow.format.Layout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteOrder;
import java.util.Arrays;
import org.agrona.collections.LongArrayList;
import org.jspecify.annotations.Nullable;

/** Every change of an entry passes through here. A cluster that an entry has left is released once that is durable. */
final class TableWriteback extends Writeback<Slice> {
    private static final int ENTRIES_PER_SECTOR = Image.SECTOR_BYTES / Long.BYTES;
    private static final ValueLayout.OfLong ENTRY = ValueLayout.JAVA_LONG.withOrder(ByteOrder.BIG_ENDIAN);

    private final WriteContext image;
    private final Tables tables;
    private final Layout layout;
    private final SliceCache slices;
    private final Expansions expansions;
    private final Supply supply;
    private final @Nullable EntryLog log;

    /** The entries that have been replaced, oldest first. */
    private final LongArrayList left = new LongArrayList();

    private int leftAtStaging;
    private boolean isReleasing;

    TableWriteback(
            WriteContext image, SliceCache slices, Expansions expansions, Supply supply, @Nullable EntryLog log) {
        super(
                image.file(),
                slices,
                image.tables().positionOfEntry(0),
                (long) image.tables().count() * Long.BYTES,
                image.host(),
                log);
        this.image = image;
        this.slices = slices;
        this.expansions = expansions;
        this.supply = supply;
        this.log = log;
        tables = image.tables();
        layout = image.layout();
    }

    /** Returns false if that many entries could not be noted for a successor until a flush has passed. */
    boolean hasRoomFor(int entries) {
        return log == null || log.hasRoomFor(entries * layout.entryBytes() / Long.BYTES);
    }

    void retryAfterFlush(Request request) {
        flush(errno -> {
            if (errno == 0) {
                image.retry().accept(request);
            } else {
                request.complete(errno);
            }
        });
    }

    /** {@link #publish} must follow. */
    void replace(Slice slice, long offset, long entry, long bitmap) {
        long old = slice.entry(offset);
        if (log != null) {
            long position = tables.positionOfL2Entry(offset);
            log.note(position, old, entry, layout.position(entry));
            if (layout.hasBitmaps()) {
                log.note(position + Long.BYTES, slice.bitmap(offset), bitmap, 0);
            }
        }
        leave(old, entry);
        slice.set(offset, entry, bitmap);
        slotChanged(slice);
    }

    /** {@link #publish} must follow. */
    void replaceTable(int index, long entry) {
        if (log != null) {
            log.note(tables.positionOfEntry(index), tables.entry(index), entry, layout.position(entry));
        }
        leave(tables.entry(index), entry);
        tables.set(index, entry);
        tableChanged(index / ENTRIES_PER_SECTOR);
    }

    private void leave(long old, long entry) {
        if (layout.isCompressed(old) || (layout.position(old) != 0 && layout.position(old) != layout.position(entry))) {
            left.addLong(old);
        }
    }

    /** After this a kill does not lose the replacements. */
    void publish() {
        if (log != null) {
            log.publishNoted();
        }
        schedule();
    }

    /** Returns true if a flush might free clusters. */
    boolean hasReleases() {
        return isReleasing || !left.isEmpty();
    }

    @Override
    protected long positionOf(Slice slice) {
        return slices.positionOf(slice);
    }

    @Override
    protected void copyTableSector(int sector, MemorySegment target, long offset) {
        int first = sector * ENTRIES_PER_SECTOR;
        for (int index = first; index < Math.min(first + ENTRIES_PER_SECTOR, tables.count()); index++) {
            target.set(ENTRY, offset + (long) (index - first) * Long.BYTES, tables.entry(index));
        }
    }

    @Override
    protected void cycleBegins() {
        leftAtStaging = left.size();
    }

    /** A flush waits for the supply even after a failure, since the image may be closed as soon as it is answered. */
    @Override
    protected void cycleEnds(int errno, Completion answer) {
        if (errno != 0 || leftAtStaging == 0) {
            supply.whenIdle(answer, errno);
            return;
        }
        expansions.afterReads(() -> {
            long[] all = left.toLongArray();
            left.clear();
            Arrays.stream(all, leftAtStaging, all.length).forEach(left::addLong);
            isReleasing = true;
            supply.release(Arrays.copyOf(all, leftAtStaging));
            supply.whenIdle(
                    _ -> {
                        isReleasing = false;
                        answer.complete(0);
                    },
                    0);
        });
    }
}
