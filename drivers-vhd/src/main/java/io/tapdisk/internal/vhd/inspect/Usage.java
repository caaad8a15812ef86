package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.internal.util.Progress;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;

/** How many sectors an image has room for and holds, and how many of those its parent lacks, or all its ancestors do. */
public record Usage(long allocated, long written, long notInParent, long notInAncestors) {
    /** Takes the images of a chain from the leaf on, and returns their figures in that order. */
    public static List<Usage> of(List<StoredBlocks> chain, Progress progress) throws DiskException {
        List<Usage> totals = new ArrayList<>();
        chain.forEach(layer -> totals.add(new Usage(layer.vhd().allocatedBlocks() * layer.sectorsPerBlock(), 0, 0, 0)));
        int step = chain.stream().mapToInt(StoredBlocks::sectorsPerBlock).max().orElseThrow();
        long end = chain.stream()
                .mapToLong(layer -> layer.count() * layer.sectorsPerBlock())
                .max()
                .orElseThrow();
        for (long first = 0; first < end; first += step) {
            progress.reached(first, end);
            BitSet parent = new BitSet();
            BitSet ancestors = new BitSet();
            for (int depth = chain.size() - 1; depth >= 0; depth--) {
                BitSet own = chain.get(depth).present(first, step);
                Usage total = totals.get(depth);
                totals.set(
                        depth,
                        new Usage(
                                total.allocated(),
                                total.written() + own.cardinality(),
                                total.notInParent() + countOutside(own, parent),
                                total.notInAncestors() + countOutside(own, ancestors)));
                parent = own;
                ancestors.or(own);
            }
        }
        return totals;
    }

    private static int countOutside(BitSet sectors, BitSet others) {
        BitSet outside = (BitSet) sectors.clone();
        outside.andNot(others);
        return outside.cardinality();
    }
}
