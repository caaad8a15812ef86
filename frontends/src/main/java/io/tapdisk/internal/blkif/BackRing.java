package io.tapdisk.internal.blkif;

import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.VarHandle;

/** Our side of the shared ring. The guest can change any of it at any time, so our indexes are kept here and only published. */
final class BackRing {
    static final int BROKEN = -1;

    private final long shared;
    private final Blkif abi;
    private final int slots;
    private final MemorySegment requestCopy;
    private int taken;
    private int answered;
    private int published;

    BackRing(long shared, int pages, Blkif abi) {
        this.shared = shared;
        this.abi = abi;
        slots = Integer.highestOneBit((pages * Memory.PAGE_BYTES - Blkif.FIRST_SLOT) / abi.slotBytes);
        requestCopy = Arena.ofAuto().allocate(abi.slotBytes, Long.BYTES);
        // A ring that was disconnected, with all that it had taken answered, goes on from there. Any value is safe.
        published = Memory.getIntAcquire(shared + Blkif.RSP_PROD);
        answered = published;
        taken = published;
    }

    private long slot(int index) {
        return shared + Blkif.FIRST_SLOT + (long) (index & (slots - 1)) * abi.slotBytes;
    }

    /** Returns how many requests can be taken, or {@link #BROKEN} if the producer has overrun the ring or gone back. */
    int available() {
        int fresh = Memory.getIntAcquire(shared + Blkif.REQ_PROD) - taken;
        return Integer.compareUnsigned(fresh, slots - (taken - answered)) > 0 ? BROKEN : fresh;
    }

    /** Returns the address of a private copy of the next request, which lasts until the next call. */
    long take() {
        Memory.copy(slot(taken++), requestCopy.address(), abi.slotBytes);
        return requestCopy.address();
    }

    /** Asks for an event with the next request. Returns false if that has come already, and so may bring none. */
    boolean askForEvent() {
        Memory.putIntRelease(shared + Blkif.REQ_EVENT, taken + 1);
        VarHandle.fullFence();
        return Memory.getIntAcquire(shared + Blkif.REQ_PROD) == taken;
    }

    /** The slot is free, because there are never more responses than requests that have been copied out. */
    void respond(long id, int operation, int status) {
        long slot = slot(answered++);
        Memory.zero(slot, abi.responseBytes);
        Memory.putLong(slot + Blkif.RESPONSE_ID, id);
        Memory.putByte(slot + Blkif.RESPONSE_OPERATION, operation);
        Memory.putShort(slot + Blkif.RESPONSE_STATUS, status);
    }

    /** Shows the guest the new responses. Returns true if it has asked for an event with one of them. */
    boolean publish() {
        int fresh = answered - published;
        published = answered;
        Memory.putIntRelease(shared + Blkif.RSP_PROD, published);
        VarHandle.fullFence();
        return Integer.compareUnsigned(published - Memory.getIntAcquire(shared + Blkif.RSP_EVENT), fresh) < 0;
    }
}
