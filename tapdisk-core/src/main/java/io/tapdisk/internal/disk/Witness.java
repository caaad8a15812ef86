package io.tapdisk.internal.disk;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.util.concurrent.CompletableFuture;

/** Finds a sector that a round of copying changes, by which a later run can tell that the target still has that round. */
final class Witness {
    static final long NONE = -1;

    private long sector = NONE;
    private boolean seeking;
    private boolean comparing;

    long sector() {
        return sector;
    }

    void beginRound(boolean wanted) {
        sector = NONE;
        seeking = wanted;
    }

    /** Returns true if the caller is to read what it is about to overwrite, and {@link #compare} that. One does so at a time. */
    boolean takeTurn() {
        if (!seeking || comparing) {
            return false;
        }
        comparing = true;
        return true;
    }

    void compare(long offset, long oldAddress, long newAddress, long length) {
        long difference = firstDifference(oldAddress, newAddress, length);
        comparing = false;
        seeking = difference < 0;
        sector = seeking ? NONE : Memory.alignDown(offset + difference, Image.SECTOR_BYTES);
    }

    /** Tells whether source and target agree in one sector. */
    static CompletableFuture<Boolean> holds(Route route, long offset) {
        Mapping buffer = Mapping.anonymous(2L * Memory.PAGE_BYTES);
        long one = buffer.address();
        long other = one + Memory.PAGE_BYTES;
        return CompletableFuture.allOf(
                        route.source().carryOut(Request.Kind.READ, offset, Image.SECTOR_BYTES, one),
                        route.target().carryOut(Request.Kind.READ, offset, Image.SECTOR_BYTES, other))
                .handle((_, failure) -> {
                    try (buffer) {
                        return failure == null && firstDifference(one, other, Image.SECTOR_BYTES) < 0;
                    }
                });
    }

    private static long firstDifference(long one, long other, long length) {
        return Memory.view(one, length).mismatch(Memory.view(other, length));
    }
}
