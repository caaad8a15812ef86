package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.List;

/**
 * A blkif ring as its guest has offered it. Grant references and the port are unsigned.
 *
 * @param pages the grant references of the ring's pages
 * @param port the guest's end of the event channel
 * @param is32Bit true for the layout of {@code x86_32-abi}
 */
public record RingOffer(List<Integer> pages, int port, boolean is32Bit) {
    public static final int MAX_PAGE_ORDER = 4;
    public static final int MAX_INDIRECT_SEGMENTS = 256;

    public static RingOffer of(List<Integer> pages, int port, boolean is32Bit) throws DiskException {
        if (Integer.bitCount(pages.size()) != 1 || pages.size() > 1 << MAX_PAGE_ORDER) {
            throw new DiskException(
                    Errno.EINVAL,
                    "a ring has " + pages.size() + " pages, expected a power of two up to " + (1 << MAX_PAGE_ORDER));
        }
        return new RingOffer(List.copyOf(pages), port, is32Bit);
    }
}
