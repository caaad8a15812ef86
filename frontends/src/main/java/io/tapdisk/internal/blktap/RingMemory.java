package io.tapdisk.internal.blktap;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Mapping;
import java.util.Optional;

/**
 * Finds a ring its place in the address space. The dkms driver unmaps the pages of each answered request, and maps over
 * the same range later. Left to itself, Linux would put a JVM's next stack or buffer into such a hole. But it searches
 * downwards from near 128 TiB, or upwards from 42 TiB, so it never comes to 16 TiB.
 */
public final class RingMemory {
    private static final long FIRST_PLACE = 16L << 40;
    private static final long PLACE_BYTES = 2 << 20;
    private static final int PLACES = 1 << 20;

    private RingMemory() {}

    /** A ring's first page is never a hole, so a place that is in use is always refused. */
    public static Mapping map(int fd, String what) throws DiskException {
        for (int place = 0; place < PLACES; place++) {
            Optional<Mapping> mapping =
                    Mapping.sharedAt(FIRST_PLACE + place * PLACE_BYTES, fd, Abi.MAPPING_BYTES, what);
            if (mapping.isPresent()) {
                return mapping.get();
            }
        }
        throw new DiskException(Errno.ENOMEM, what + ": no room for the ring in the address space");
    }
}
