package io.tapdisk.internal.vhost;

import io.tapdisk.driver.Timer;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Pool;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Carries requests between one VMM's running rings and the disk. It belongs to the disk's thread.
 *
 * <p>The VMM can shorten a memory file, and a touch of what is gone then throws. So shared memory is touched only in
 * {@link #exchange}, which calls nothing outside this device. After a fault, all that it has read is thrown away.
 */
final class Device {
    private static final int MAX_REQUESTS = 256;
    private static final int BUFFER_BYTES = 2 * Disk.MAX_TRANSFER_BYTES;

    /** What one turn of the loop takes in. A disk that answers at once would let a flood hold the thread for ever. */
    private static final int TURN_BYTES = Disk.MAX_TRANSFER_BYTES;

    private static final int LEAST_COST_BYTES = TURN_BYTES / MAX_REQUESTS;

    /** QEMU changes a region by removing it and adding it again, while its guest runs, and nothing marks the last step. */
    static final int SETTLING_MILLIS = 100;

    private final Disk disk;
    private final GuestMemory memory = new GuestMemory();
    private final BufferPool buffers = new BufferPool(BUFFER_BYTES);
    private final Mapping scratch = Mapping.anonymous(BlockRequest.SCRATCH_BYTES + Virtio.ID_BYTES);
    private final long deviceId = scratch.address() + BlockRequest.SCRATCH_BYTES;
    private final Pool<BlockRequest> requests = new Pool<>(() -> new BlockRequest(memory, buffers, this::completed));
    private final List<Virtqueue> queues = new ArrayList<>();
    private final ArrayDeque<BlockRequest> forDisk = new ArrayDeque<>();
    private final ArrayDeque<BlockRequest> forGuest = new ArrayDeque<>();
    private final Runnable pump = this::pump;
    private final Runnable afterPump;
    private final Timer nextTurn;
    private final Timer settled;
    private @Nullable BlockRequest waitingForBuffer;
    private int inHand;
    private int atDisk;
    private int nextQueue;
    private int allowance = TURN_BYTES;
    private boolean writeThrough = true;
    private boolean scheduled;
    private boolean settling;
    private boolean abandoned;
    private boolean faulted;

    /** {@code afterPump} runs whenever a ring may need an interrupt, or may have broken or become quiet. */
    Device(Disk disk, byte[] id, Runnable afterPump) {
        this.disk = disk;
        this.afterPump = afterPump;
        Memory.view(deviceId, Virtio.ID_BYTES).copyFrom(MemorySegment.ofArray(Arrays.copyOf(id, Virtio.ID_BYTES)));
        nextTurn = disk.loop().timer(() -> {
            allowance = TURN_BYTES;
            schedule();
        });
        settled = disk.loop().timer(() -> {
            settling = false;
            schedule();
        });
    }

    /** Whoever changes it calls {@link #memoryChanged} before the loop goes on. */
    GuestMemory memory() {
        return memory;
    }

    /** After a removal, requests and answers wait until the memory has been left alone for a while. */
    void memoryChanged(boolean byRemoval) {
        settling |= byRemoval;
        if (settling) {
            settled.stop();
            settled.start(SETTLING_MILLIS);
        }
        queues.forEach(queue -> queue.locateIn(memory));
        schedule();
    }

    void setWriteThrough(boolean wanted) {
        writeThrough = wanted;
    }

    void add(Virtqueue queue) {
        queues.add(queue);
        schedule();
    }

    /** The queue must be quiet. */
    void remove(Virtqueue queue) {
        queues.remove(queue);
    }

    /** Waiting for the end of the turn gathers all of its answers into one interrupt. */
    void schedule() {
        if (!scheduled) {
            scheduled = true;
            disk.loop().defer(pump);
        }
    }

    private void completed(BlockRequest request) {
        atDisk--;
        if (!abandoned) {
            forGuest.add(request);
        }
        schedule();
    }

    private void pump() {
        scheduled = false;
        int held = abandoned || settling ? forGuest.size() : exchangeOrAbandon();
        while (!abandoned && !forDisk.isEmpty()) {
            atDisk++;
            disk.submit(forDisk.remove().forceUnitAccess(writeThrough));
        }
        if (!abandoned && forGuest.size() > held) {
            schedule();
        }
        if (!abandoned && allowance <= 0) {
            nextTurn.start(0);
        }
        afterPump.run();
    }

    private int exchangeOrAbandon() {
        try {
            int held = exchange();
            Memory.raisePendingFault();
            return held;
        } catch (InternalError fault) {
            faulted = true;
            abandon();
            return 0;
        }
    }

    /** Returns how many answers must wait for their memory to come back. */
    private int exchange() {
        for (int count = forGuest.size(); count > 0; count--) {
            answer(forGuest.remove());
        }
        int held = forGuest.size();
        for (int index = 0; index < queues.size(); index++) {
            queues.get(index).publish();
        }
        if (waitingForBuffer != null) {
            load(waitingForBuffer);
        }
        // Rings take turns, a request each, so that a busy one cannot starve the others.
        int emptyInARow = 0;
        while (emptyInARow < queues.size() && waitingForBuffer == null && inHand < MAX_REQUESTS && allowance > 0) {
            nextQueue = (nextQueue + 1) % queues.size();
            emptyInARow = takeFrom(queues.get(nextQueue)) ? 0 : emptyInARow + 1;
        }
        return held;
    }

    private void answer(BlockRequest request) {
        if (request.answer(deviceId) || request.queue().isDraining()) {
            request.queue().ended();
            request.releaseBuffer();
            requests.give(request);
            inHand--;
        } else {
            forGuest.add(request);
        }
    }

    private boolean takeFrom(Virtqueue queue) {
        BlockRequest request = requests.take();
        if (!queue.take(request)) {
            requests.give(request);
            return false;
        }
        inHand++;
        request.parse(scratch.address());
        allowance -= Math.max(LEAST_COST_BYTES, request.dataBytes());
        load(request);
        return true;
    }

    private void load(BlockRequest request) {
        waitingForBuffer = request.load() ? null : request;
        if (waitingForBuffer == null) {
            (request.isDecided() ? forGuest : forDisk).add(request);
        }
    }

    /** Returns true if shared memory has vanished under us. */
    boolean hasFaulted() {
        return faulted;
    }

    /** Touches shared memory no more. What the disk has goes on to its end, unanswered. */
    void abandon() {
        abandoned = true;
        nextTurn.stop();
        settled.stop();
    }

    boolean isIdle() {
        return atDisk == 0;
    }

    /** The device must be abandoned and idle. */
    void close() {
        memory.clear();
        buffers.close();
        scratch.close();
    }
}
