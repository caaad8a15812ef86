package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.internal.net.Protocol;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.BitSet;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.OptionalInt;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The commands that are in flight on one connection. It does no I/O but through its link. */
final class Transmission {
    /** A power of two, since a cookie's low bits are its slot. The others count commands, so no cookie is used twice. */
    static final int MAX_IN_FLIGHT = 128;

    private final Link link;
    private final boolean hasExtents;
    private final ReplyParser parser;
    private final @Nullable Exchange[] slots = new Exchange[MAX_IN_FLIGHT];
    private final BitSet taken = new BitSet(MAX_IN_FLIGHT);
    private final ByteBuffer header = ByteBuffer.allocate(Protocol.REQUEST_BYTES);
    private final MemorySegment headerMemory = MemorySegment.ofArray(header.array());
    private long asked;

    Transmission(Link link, boolean structured, OptionalInt allocationContext) {
        this.link = link;
        hasExtents = allocationContext.isPresent();
        parser = new ReplyParser(this::find, structured, allocationContext.orElse(0));
    }

    boolean hasExtents() {
        return hasExtents;
    }

    boolean hasRoom() {
        return taken.nextClearBit(0) < MAX_IN_FLIGHT;
    }

    boolean isIdle() {
        return taken.isEmpty();
    }

    /** There must be room. */
    void ask(Exchange exchange) {
        int slot = taken.nextClearBit(0);
        taken.set(slot);
        slots[slot] = exchange;
        exchange.cookie = ++asked * MAX_IN_FLIGHT + slot;
        exchange.errno = 0;
        exchange.answeredBytes = 0;
        exchange.filled = null;
        putHeader(exchange);
        exchange.putPayload(link);
    }

    /** Asks the server to finish what it has, and then to close. */
    void disconnect() {
        Exchange last = new Exchange();
        last.prepare(Protocol.CMD_DISC, 0, 0, 0);
        putHeader(last);
    }

    private void putHeader(Exchange exchange) {
        header.putInt(0, Protocol.REQUEST_MAGIC)
                .putShort(Protocol.REQUEST_FLAGS, (short) exchange.flags)
                .putShort(Protocol.REQUEST_TYPE, (short) exchange.command)
                .putLong(Protocol.REQUEST_COOKIE, exchange.cookie)
                .putLong(Protocol.REQUEST_OFFSET, exchange.offset)
                .putInt(Protocol.REQUEST_LENGTH, exchange.length);
        link.put(headerMemory, 0, Protocol.REQUEST_BYTES);
    }

    private static int slotOf(long cookie) {
        return (int) (cookie & (MAX_IN_FLIGHT - 1));
    }

    private @Nullable Exchange find(long cookie) {
        Exchange exchange = slots[slotOf(cookie)];
        return exchange != null && exchange.cookie == cookie ? exchange : null;
    }

    /** Passes on each command whose reply is whole. After a failure, no more bytes may be given. */
    void receive(MemorySegment bytes, Consumer<Exchange> answered) throws DiskException {
        for (long position = 0; position < bytes.byteSize(); ) {
            position = parser.consume(bytes, position);
            Exchange finished = parser.takeFinished();
            if (finished != null) {
                slots[slotOf(finished.cookie)] = null;
                taken.clear(slotOf(finished.cookie));
                answered.accept(finished);
            }
        }
    }

    /** A server may carry out the commands in flight in any order. */
    boolean isChanging(long offset, int length) {
        for (int slot = taken.nextSetBit(0); slot >= 0; slot = taken.nextSetBit(slot + 1)) {
            Exchange exchange = Objects.requireNonNull(slots[slot]);
            if (exchange.changesData() && exchange.overlaps(offset, length)) {
                return true;
            }
        }
        return false;
    }

    /** Returns that of the oldest command in flight, or zero. */
    long oldestCookie() {
        long oldest = 0;
        for (Exchange exchange : slots) {
            oldest = exchange != null && (oldest == 0 || exchange.cookie < oldest) ? exchange.cookie : oldest;
        }
        return oldest;
    }

    /** Returns them oldest first. */
    List<Exchange> unanswered() {
        return taken.stream()
                .mapToObj(slot -> Objects.requireNonNull(slots[slot]))
                .sorted(Comparator.comparingLong(exchange -> exchange.cookie))
                .toList();
    }
}
