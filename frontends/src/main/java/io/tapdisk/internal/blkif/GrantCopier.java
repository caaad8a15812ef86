package io.tapdisk.internal.blkif;

import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.stats.Counter;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;

/**
 * Has Xen copy between a guest's pages and ours, with one call for each request. No data page is ever mapped, so a guest
 * cannot change what is being checked, encrypted or written, and a request that hangs holds none of its memory.
 */
final class GrantCopier {
    static final long FAILED = 0;

    private static final int COPY_COUNT = 0;
    private static final int COPY_SEGMENTS = 8;
    private static final int COPY_BYTES = 16;

    private static final int SOURCE = 0;
    private static final int DEST = 8;
    private static final int LEN = 16;
    private static final int FLAGS = 18;
    private static final int STATUS = 20;
    private static final int ENTRY_BYTES = 24;
    private static final int FOREIGN_REF = 0;
    private static final int FOREIGN_OFFSET = 4;
    private static final int FOREIGN_DOMID = 6;

    private static final int GNTCOPY_SOURCE_GREF = 1;
    private static final int GNTCOPY_DEST_GREF = 2;
    private static final int GNTST_OKAY = 0;
    private static final int GNTST_GENERAL_ERROR = -1;

    private final Guest guest;
    private final int domain;
    private final Counter failures;
    private final MemorySegment argument =
            Arena.ofAuto().allocate(COPY_BYTES + (long) RingOffer.MAX_INDIRECT_SEGMENTS * ENTRY_BYTES, Long.BYTES);
    private final MemorySegment pageCopy = Arena.ofAuto().allocate(Memory.PAGE_BYTES, Long.BYTES);

    GrantCopier(Guest guest, int domain, Counter failures) {
        this.guest = guest;
        this.domain = domain;
        this.failures = failures;
        Memory.putLong(argument.address() + COPY_SEGMENTS, entry(0));
    }

    /** Returns the address of a private copy of a page's start, which lasts until the next call; or {@link #FAILED}. */
    long fetch(int grant, int bytes) {
        describe(0, false, grant, 0, bytes, pageCopy.address());
        return run(1) ? pageCopy.address() : FAILED;
    }

    boolean fromGuest(Segments segments, long buffer) {
        return copy(false, segments, buffer);
    }

    boolean toGuest(long buffer, Segments segments) {
        return copy(true, segments, buffer);
    }

    private boolean copy(boolean toGuest, Segments segments, long buffer) {
        long local = buffer;
        for (int index = 0; index < segments.count(); index++) {
            describe(index, toGuest, segments.grant(index), segments.offset(index), segments.length(index), local);
            local += segments.length(index);
        }
        return run(segments.count());
    }

    private long entry(int index) {
        return argument.address() + COPY_BYTES + (long) index * ENTRY_BYTES;
    }

    private void describe(int index, boolean toGuest, int grant, int offset, int bytes, long local) {
        long entry = entry(index);
        long foreign = entry + (toGuest ? DEST : SOURCE);
        Memory.putInt(foreign + FOREIGN_REF, grant);
        Memory.putShort(foreign + FOREIGN_OFFSET, offset);
        Memory.putShort(foreign + FOREIGN_DOMID, domain);
        Memory.putLong(entry + (toGuest ? SOURCE : DEST), local);
        Memory.putShort(entry + LEN, bytes);
        Memory.putShort(entry + FLAGS, toGuest ? GNTCOPY_DEST_GREF : GNTCOPY_SOURCE_GREF);
        Memory.putShort(entry + STATUS, GNTST_GENERAL_ERROR);
    }

    /** The call succeeds even if Xen has refused every piece. */
    private boolean run(int count) {
        Memory.putInt(argument.address() + COPY_COUNT, count);
        boolean copied = guest.copyGrants(argument.address()) == 0;
        for (int index = 0; copied && index < count; index++) {
            copied = Memory.getUnsignedShort(entry(index) + STATUS) == GNTST_OKAY;
        }
        if (!copied) {
            failures.add(1);
        }
        return copied;
    }
}
