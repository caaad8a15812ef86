package io.tapdisk.testing;

import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.Keeper;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;

/** Keeps one leaf's memory on the heap, of a size that the test chooses. */
public final class HeapKeeper implements Keeper {
    private final long[] words;

    private HeapKeeper(long[] words) {
        this.words = words;
    }

    public static HeapKeeper withRoomFor(int records) {
        return new HeapKeeper(new long[8 + 2 * records]);
    }

    public HeapKeeper copy() {
        return new HeapKeeper(words.clone());
    }

    @Override
    public MemorySegment memoryOf(ImageName leaf, long bytes, Arena arena) {
        return MemorySegment.ofArray(words);
    }

    @Override
    public void record(ImageName leaf, long size, boolean paused, List<String> files) {}

    @Override
    public void doubt(boolean doubtful) {}
}
