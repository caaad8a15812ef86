package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.internal.qcow.format.Refcounts;
import java.util.stream.LongStream;
import org.agrona.collections.Long2LongHashMap;
import org.agrona.collections.Long2ObjectHashMap;

/** A count for each cluster of a file, in about a byte. */
final class Counts {
    private static final int PAGE_BITS = 10;
    private static final int LARGE = 255;

    private final Long2ObjectHashMap<byte[]> pages = new Long2ObjectHashMap<>();
    private final Long2LongHashMap large = new Long2LongHashMap(0);

    long get(long cluster) {
        byte[] page = pages.get(cluster >> PAGE_BITS);
        int small = page == null ? 0 : Byte.toUnsignedInt(page[inPage(cluster)]);
        return small == LARGE ? large.get(cluster) : small;
    }

    void add(long cluster, long more) {
        long count = get(cluster) + more;
        byte[] page = pages.get(cluster >> PAGE_BITS);
        if (page == null) {
            page = new byte[1 << PAGE_BITS];
            pages.put(cluster >> PAGE_BITS, page);
        }
        page[inPage(cluster)] = (byte) Math.min(count, LARGE);
        if (count >= LARGE) {
            large.put(cluster, count);
        }
    }

    private static int inPage(long cluster) {
        return (int) cluster & ((1 << PAGE_BITS) - 1);
    }

    /** Returns the clusters with a count, in order. */
    LongStream used() {
        return pages.keySet().stream()
                .mapToLong(Long::longValue)
                .sorted()
                .flatMap(page -> LongStream.range(page << PAGE_BITS, (page + 1) << PAGE_BITS))
                .filter(cluster -> get(cluster) != 0);
    }

    void forEachUsed(Refcounts.Visitor visitor) throws DiskException {
        for (long page : pages.keySet().stream().sorted().toList()) {
            for (long cluster = page << PAGE_BITS; cluster < (page + 1) << PAGE_BITS; cluster++) {
                if (get(cluster) != 0) {
                    visitor.visit(cluster, get(cluster));
                }
            }
        }
    }
}
