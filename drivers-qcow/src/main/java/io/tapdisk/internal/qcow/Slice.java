package io.tapdisk.internal.qcow;

import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.metadata.CacheSlot;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.sys.Memory;
import java.util.ArrayDeque;
import java.util.BitSet;

/** Up to a page of an L2 table, in the {@link SliceCache}. Its methods take offsets in the disk. */
final class Slice extends CacheSlot implements Completion {
    /** Changes that wait for a busy cluster. */
    final ArrayDeque<Request> blocked = new ArrayDeque<>(1);

    /** Some entry is wrong, so each must be checked before it is used. */
    boolean isDamaged;

    private final SliceCache cache;
    private final Layout layout;
    private final long address;
    private final int entries;

    /** The clusters that are being filled. */
    private final BitSet busy = new BitSet();

    Slice(SliceCache cache, Layout layout, long offset) {
        super(offset);
        this.cache = cache;
        this.layout = layout;
        address = cache.memory().address() + offset;
        entries = cache.slotBytes() / layout.entryBytes();
    }

    private int indexOf(long offset) {
        return (int) (offset >> layout.clusterBits()) & (entries - 1);
    }

    private long addressOf(long offset) {
        return address + (long) indexOf(offset) * layout.entryBytes();
    }

    long entry(long offset) {
        return Memory.getLongBigEndian(addressOf(offset));
    }

    long bitmap(long offset) {
        return layout.hasBitmaps() ? Memory.getLongBigEndian(addressOf(offset) + Long.BYTES) : 0;
    }

    void set(long offset, long entry, long bitmap) {
        Memory.putLongBigEndian(addressOf(offset), entry);
        if (layout.hasBitmaps()) {
            Memory.putLongBigEndian(addressOf(offset) + Long.BYTES, bitmap);
        }
    }

    Layout.Holds holds(long offset) {
        return layout.holds(entry(offset), bitmap(offset), offset);
    }

    /** Returns where an offset is in the file, if its cluster has a place. */
    long position(long offset) {
        return layout.position(entry(offset)) + (offset - layout.clusterStart(offset));
    }

    boolean isBusy(long offset) {
        return busy.get(indexOf(offset));
    }

    void setBusy(long start, long end, boolean value) {
        busy.set(indexOf(start), indexOf(end - 1) + 1, value);
    }

    @Override
    public void complete(int errno) {
        cache.loaded(this, errno);
    }
}
