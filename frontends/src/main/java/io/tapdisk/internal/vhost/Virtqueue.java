package io.tapdisk.internal.vhost;

import io.tapdisk.internal.sys.Memory;
import java.lang.invoke.VarHandle;
import org.jspecify.annotations.Nullable;

/**
 * The device's side of one split ring, from its start to its stop. Our indexes are kept here, and never read back from
 * the guest. A ring whose structure the guest has broken gives no more requests.
 */
final class Virtqueue {
    static final int INDEX_MASK = 0xffff;

    private static final int FLAGS = 0;
    private static final int IDX = 2;
    private static final int RING = 4;
    private static final int AVAIL_ENTRY_BYTES = 2;
    private static final int USED_ENTRY_BYTES = 8;
    private static final int EVENT_BYTES = 2;
    private static final int AVAIL_F_NO_INTERRUPT = 1;

    /** Where a ring is, in the VMM's addresses. Its size is a power of two. */
    record Layout(int size, long descriptors, long available, long used) {}

    private final Layout layout;
    private final boolean eventIndex;
    private final @Nullable InflightLog log;
    private long descriptors;
    private long available;
    private long used;
    private boolean resumed;
    private int[] leftOver = new int[0];
    private int leftOverTaken;
    private int nextAvailable;
    private int nextUsed;
    private int publishedUsed;
    private int outstanding;
    private boolean mayHaveRequests = true;
    private boolean interruptDue;
    private boolean draining;
    private @Nullable String breakage;

    Virtqueue(Layout layout, int base, boolean eventIndex, @Nullable InflightLog log) {
        this.layout = layout;
        this.eventIndex = eventIndex;
        this.log = log;
        nextAvailable = base & INDEX_MASK;
    }

    /** Finds the ring again. It must be called after each change of the memory. */
    void locateIn(GuestMemory memory) {
        long size = layout.size;
        descriptors = memory.locateInVmm(layout.descriptors, size * DescriptorChain.DESCRIPTOR_BYTES);
        available = memory.locateInVmm(layout.available, RING + size * AVAIL_ENTRY_BYTES + EVENT_BYTES);
        used = memory.locateInVmm(layout.used, RING + size * USED_ENTRY_BYTES + EVENT_BYTES);
    }

    /** Only an aligned index is read and written whole. */
    boolean isMapped() {
        return descriptors != GuestMemory.NOWHERE
                && available != GuestMemory.NOWHERE
                && used != GuestMemory.NOWHERE
                && (available | used) % Short.BYTES == 0;
    }

    void kicked() {
        mayHaveRequests = true;
    }

    /** While a ring drains, it gives no requests. */
    void setDraining(boolean wanted) {
        draining = wanted;
    }

    boolean isDraining() {
        return draining;
    }

    boolean isQuiet() {
        return outstanding == 0;
    }

    int nextAvailable() {
        return nextAvailable;
    }

    @Nullable
    String breakage() {
        return breakage;
    }

    /** Reads the next request's chain. Returns false if there is none to be had. */
    boolean take(BlockRequest request) {
        if (!mayHaveRequests || draining || breakage != null || !isMapped()) {
            return false;
        }
        if (!resumed) {
            resume();
        }
        boolean isNew = leftOverTaken == leftOver.length;
        if (isNew && !hasAvailable()) {
            return false;
        }
        int head = isNew
                ? Memory.getUnsignedShort(availableEntry(nextAvailable & (layout.size - 1)))
                : leftOver[leftOverTaken++];
        // The mask is for a read that faulted, which leaves any bits at all where the compiler expects sixteen.
        breakage = head >= layout.size
                ? "a request's head is past the end of the table"
                : request.chain.read(descriptors, layout.size, head & (layout.size - 1));
        if (breakage != null) {
            return false;
        }
        if (isNew) {
            nextAvailable = (nextAvailable + 1) & INDEX_MASK;
            if (log != null) {
                log.taken(head);
            }
        }
        outstanding++;
        request.cameFrom(this, head);
        return true;
    }

    /** Each request that was ever taken is either used or in the log. After a crash the VMM's base is only a guess. */
    private void resume() {
        resumed = true;
        nextUsed = Memory.getUnsignedShort(used + IDX);
        publishedUsed = nextUsed;
        Memory.putShort(used + FLAGS, 0);
        if (log != null) {
            leftOver = log.resume(nextUsed);
            nextAvailable = (nextUsed + leftOver.length) & INDEX_MASK;
        }
        // An earlier daemon may have died between an answer and its interrupt.
        interruptDue = true;
    }

    private boolean hasAvailable() {
        int waiting = countWaiting();
        if (waiting == 0 && eventIndex) {
            // Asks for a kick, and then looks for a request that came before the guest could see that.
            Memory.putShort(usedEntry(layout.size), nextAvailable);
            VarHandle.fullFence();
            waiting = countWaiting();
        }
        if (waiting > layout.size) {
            breakage = "its index claims more requests than it can hold";
        }
        mayHaveRequests = waiting > 0 && breakage == null;
        return mayHaveRequests;
    }

    private int countWaiting() {
        int index = Memory.getUnsignedShort(available + IDX);
        VarHandle.acquireFence();
        return (index - nextAvailable) & INDEX_MASK;
    }

    /** The slot after a ring's last holds the event index for the other ring. */
    private long availableEntry(int slot) {
        return available + RING + (long) slot * AVAIL_ENTRY_BYTES;
    }

    private long usedEntry(int slot) {
        return used + RING + (long) slot * USED_ENTRY_BYTES;
    }

    /** The guest sees the answer after {@link #publish}. */
    void addUsed(int head, int writtenBytes) {
        long entry = usedEntry(nextUsed & (layout.size - 1));
        Memory.putInt(entry, head);
        Memory.putInt(entry + Integer.BYTES, writtenBytes);
        nextUsed = (nextUsed + 1) & INDEX_MASK;
        if (log != null) {
            log.answering(head);
        }
    }

    /** Called for each request that was taken, whether or not it could be answered. */
    void ended() {
        outstanding--;
    }

    void publish() {
        int batch = (nextUsed - publishedUsed) & INDEX_MASK;
        if (batch == 0) {
            return;
        }
        VarHandle.releaseFence();
        Memory.putShort(used + IDX, nextUsed);
        // The guest sets its wish and then looks at the index; we do the opposite.
        VarHandle.fullFence();
        publishedUsed = nextUsed;
        if (log != null) {
            log.published(nextUsed);
        }
        interruptDue |= eventIndex
                ? ((nextUsed - Memory.getUnsignedShort(availableEntry(layout.size)) - 1) & INDEX_MASK) < batch
                : (Memory.getUnsignedShort(available + FLAGS) & AVAIL_F_NO_INTERRUPT) == 0;
    }

    /** Returns true, once, if the guest should be interrupted. */
    boolean takeInterrupt() {
        boolean due = interruptDue;
        interruptDue = false;
        return due;
    }
}
