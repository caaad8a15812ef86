package io.tapdisk.internal.blkif;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/**
 * A guest's block driver, with Xen's grant table and event channel, on simulated storage. Its offsets are written out from
 * the headers, apart from those under test. Once it is set up it allocates nothing.
 */
final class SimulatedGuest implements Guest {
    static final int DOMAIN = 7;
    static final int PAGES = 256;

    /** The grant that lists an indirect request's segments. It and those after it, up to {@link #REVOKED}, are read-only. */
    static final int LIST = PAGES;

    static final int REVOKED = PAGES + 2;

    static final int READ = 0;
    static final int WRITE = 1;
    static final int BARRIER = 2;
    static final int FLUSH = 3;
    static final int DISCARD = 5;
    static final int INDIRECT = 6;

    record Response(long id, int operation, int status) {}

    final int slots;
    final int slotBytes;
    final BlkifServer server;
    int produced;
    int eventsReceived;
    boolean closed;

    /** Runs while the back end copies, as the guest's other processors would. */
    Runnable duringCopy = () -> {};

    private final Host host;
    private final boolean is32Bit;
    private final Mapping ring;
    private final Mapping pages = Mapping.anonymous(REVOKED * 4096L);
    private final int channel;
    private int consumed;

    SimulatedGuest(Host host, int order, boolean is32Bit, RingTerms terms, int firstIndex) {
        this.host = host;
        this.is32Bit = is32Bit;
        slots = 32 << order;
        slotBytes = is32Bit ? 108 : 112;
        ring = Mapping.anonymous(4096L << order);
        produced = firstIndex;
        consumed = firstIndex;
        Memory.putInt(ring(), firstIndex);
        Memory.putInt(ring() + 4, firstIndex + 1);
        Memory.putInt(ring() + 8, firstIndex);
        Memory.putInt(ring() + 12, firstIndex + 1);
        channel = host.openChannel();
        server = new BlkifServer(
                host.disk(),
                new GuestDevice(DOMAIN, 51712),
                this,
                new RingOffer(Collections.nCopies(1 << order, 0), 1, is32Bit),
                terms);
    }

    long page(int grant) {
        return pages.address() + grant * 4096L;
    }

    void fill(int grant, int value) {
        Memory.view(page(grant), 4096).fill((byte) value);
    }

    byte[] bytes(int grant, int count) {
        return Memory.view(page(grant), count).toArray(ValueLayout.JAVA_BYTE);
    }

    long slot(int index) {
        return ring() + 64 + (long) Integer.remainderUnsigned(index, slots) * slotBytes;
    }

    /** Takes the next slot, and leaves its padding as noise. */
    long begin(int operation, int count, long id, long sector) {
        long slot = slot(produced++);
        for (int offset = 0; offset < slotBytes; offset += 4) {
            Memory.putInt(slot + offset, 0xA5A5A5A5);
        }
        Memory.putByte(slot, operation);
        Memory.putByte(slot + 1, count);
        Memory.putLong(slot + (is32Bit ? 4 : 8), id);
        Memory.putLong(slot + (is32Bit ? 12 : 16), sector);
        return slot;
    }

    long segmentsOf(long slot) {
        return slot + (is32Bit ? 20 : 24);
    }

    static void segment(long list, int index, int grant, int first, int last) {
        Memory.putInt(list + 8L * index, grant);
        Memory.putByte(list + 8L * index + 4, first);
        Memory.putByte(list + 8L * index + 5, last);
    }

    /** Queues a request for whole pages, from {@code grant} on. Returns its segments' address. */
    long direct(int operation, long id, long sector, int grant, int count) {
        long list = segmentsOf(begin(operation, count, id, sector));
        for (int index = 0; index < Math.min(count, 11); index++) {
            segment(list, index, grant + index, 0, 7);
        }
        return list;
    }

    /** Queues a request for the first {@code count} pages. */
    void indirect(int operation, long id, long sector, int count, int list) {
        long slot = begin(INDIRECT, operation, id, sector);
        Memory.putShort(slot + 2, count);
        Memory.putInt(slot + (is32Bit ? 24 : 28), list);
        for (int index = 0; index < Math.min(count, 512); index++) {
            segment(page(LIST), index, index % PAGES, 0, 7);
        }
    }

    void discard(long id, long sector, long sectors) {
        Memory.putLong(segmentsOf(begin(DISCARD, 0, id, sector)), sectors);
    }

    /** Publishes the queued requests, with an event only if the back end has asked for one. */
    void push() {
        int old = Memory.getInt(ring());
        Memory.putInt(ring(), produced);
        if (Integer.compareUnsigned(produced - Memory.getInt(ring() + 4), produced - old) < 0) {
            raiseEvent();
        }
    }

    void raiseEvent() {
        host.raise(channel);
    }

    int unanswered() {
        return produced - Memory.getInt(ring() + 8);
    }

    /** Takes the responses that have come, and asks for an event with the next. */
    List<Response> responses() {
        List<Response> responses = new ArrayList<>();
        for (; consumed != Memory.getInt(ring() + 8); consumed++) {
            long slot = slot(consumed);
            assertThat(Memory.getUnsignedByte(slot + 9)).as("padding").isZero();
            assertThat(is32Bit ? 0 : Memory.getInt(slot + 12)).as("padding").isZero();
            responses.add(new Response(Memory.getLong(slot), Memory.getUnsignedByte(slot + 8), (short)
                    Memory.getUnsignedShort(slot + 10)));
        }
        Memory.putInt(ring() + 12, consumed + 1);
        return responses;
    }

    /** Pushes, and returns the responses once the back end has nothing left to do. */
    List<Response> exchange() {
        push();
        host.settle();
        return responses();
    }

    /** As {@link #exchange}, for one request. */
    int status() {
        List<Response> responses = exchange();
        assertThat(responses).hasSize(1);
        return responses.getFirst().status();
    }

    @Override
    public long ring() {
        return ring.address();
    }

    @Override
    public long copyGrants(long argument) {
        requireOpen();
        duringCopy.run();
        for (int index = 0; index < Memory.getInt(argument); index++) {
            long entry = Memory.getLong(argument + 8) + 24L * index;
            Memory.putShort(entry + 20, copy(entry));
        }
        return 0;
    }

    private int copy(long entry) {
        int flags = Memory.getUnsignedShort(entry + 18);
        boolean toGuest = flags == 2;
        long foreign = entry + (toGuest ? 8 : 0);
        long local = Memory.getLong(entry + (toGuest ? 0 : 8));
        int grant = Memory.getInt(foreign);
        int offset = Memory.getUnsignedShort(foreign + 4);
        int length = Memory.getUnsignedShort(entry + 16);
        if ((flags != 1 && flags != 2) || Memory.getUnsignedShort(foreign + 6) != DOMAIN || offset + length > 4096) {
            throw new AssertionError("a copy must be between us and one page of this guest");
        } else if (grant < 0 || grant >= REVOKED) {
            return -3;
        } else if (toGuest && grant >= LIST) {
            return -8;
        }
        long remote = page(grant) + offset;
        Memory.copy(toGuest ? local : remote, toGuest ? remote : local, length);
        return 0;
    }

    @Override
    public int eventDescriptor() {
        requireOpen();
        return host.descriptorOf(channel);
    }

    @Override
    public void acknowledgeEvent() {
        requireOpen();
        host.clear(channel);
    }

    @Override
    public void sendEvent() {
        requireOpen();
        eventsReceived++;
    }

    @Override
    public void close() {
        requireOpen();
        closed = true;
    }

    private void requireOpen() {
        if (closed) {
            throw new AssertionError("the guest was let go of");
        }
    }

    void free() {
        ring.close();
        pages.close();
    }
}
