package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Host;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.metadata.SlotCache;
import io.tapdisk.internal.sys.Memory;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The sector bitmaps in use, by block. Asking for that of an absent block allocates the block. */
final class BitmapCache extends SlotCache<Bitmap> {
    private final ImageFile file;
    private final BlockMap map;
    private final Supplier<@Nullable SparseWriter> writer;

    BitmapCache(
            ImageFile file,
            BlockMap map,
            Host host,
            int cacheBytes,
            Consumer<Request> retry,
            Supplier<@Nullable SparseWriter> writer) {
        super(host, cacheBytes, map.bitmapBytes(), retry);
        this.file = file;
        this.map = map;
        this.writer = writer;
    }

    @Override
    protected Bitmap newSlot(long offset) {
        return new Bitmap(this, offset);
    }

    @Override
    protected void load(Bitmap bitmap, Request request) {
        if (map.table().isAllocated(bitmap.block())) {
            file.read(memory(), bitmap.offset(), slotBytes(), map.table().bitmapPosition(bitmap.block()), bitmap);
        } else {
            Memory.zero(memory().address() + bitmap.offset(), slotBytes());
            Objects.requireNonNull(writer.get()).allocate(bitmap);
        }
    }

    @Override
    protected boolean isCachedElsewhere() {
        return AlignedFile.isCached(file);
    }

    @Override
    protected void starving() {
        SparseWriter active = writer.get();
        if (active != null) {
            active.makeRoom();
        }
    }

    void loaded(Bitmap bitmap, int errno) {
        if (errno == 0 && bitmap.bits.areSet(0, map.sectorsPerBlock())) {
            map.markFull(bitmap.block());
        }
        settle(bitmap, errno);
    }
}
