package io.tapdisk.internal.qcow;

import io.tapdisk.Errno;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.metadata.SlotCache;
import io.tapdisk.internal.qcow.format.Layout;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The parts of L2 tables that are in use. Each is checked when it is first read. */
final class SliceCache extends SlotCache<Slice> {
    private final Tables tables;
    private final Layout layout;
    private final Runnable onStarving;
    private final int spanBits;

    SliceCache(Tables tables, Host host, int cacheBytes, Consumer<Request> retry, Runnable onStarving) {
        super(host, cacheBytes, tables.sliceBytes, retry);
        this.tables = tables;
        this.onStarving = onStarving;
        layout = tables.layout;
        spanBits = tables.sliceBits;
    }

    /** Returns how much of the range's start lies in one slice. */
    int bytesInSlice(long offset, int length) {
        return (int) Math.min(length, (((offset >> spanBits) + 1) << spanBits) - offset);
    }

    /** Returns the slice of a request that has a table; or null, once the request has been put off or failed. */
    @Nullable
    Slice sliceOf(Request request) {
        if (!tables.requireSound(request.offset())) {
            request.complete(Errno.EIO);
            return null;
        }
        return ready(request.offset() >> spanBits, request);
    }

    long positionOf(Slice slice) {
        return tables.positionOfL2Entry(slice.key() << spanBits);
    }

    @Override
    protected Slice newSlot(long offset) {
        return new Slice(this, layout, offset);
    }

    @Override
    protected void load(Slice slice, Request request) {
        tables.file.read(memory(), slice.offset(), slotBytes(), positionOf(slice), slice);
    }

    @Override
    protected boolean isCachedElsewhere() {
        return AlignedFile.isCached(tables.file);
    }

    @Override
    protected void starving() {
        onStarving.run();
    }

    void loaded(Slice slice, int errno) {
        slice.isDamaged = false;
        if (errno == 0 && !tables.isChecked(slice.key() << spanBits)) {
            long end = (slice.key() + 1) << spanBits;
            for (long offset = slice.key() << spanBits;
                    offset < end && !slice.isDamaged;
                    offset += layout.clusterBytes()) {
                slice.isDamaged = !requireSound(slice, offset);
            }
            if (!slice.isDamaged) {
                tables.markChecked(slice.key() << spanBits);
            }
        }
        settle(slice, errno);
    }

    /** Returns false, with a report, if the entry for an offset is wrong. */
    boolean requireSound(Slice slice, long offset) {
        return tables.requireSound(layout.clusterStart(offset), slice.entry(offset), slice.bitmap(offset));
    }
}
