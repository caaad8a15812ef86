package io.tapdisk.internal.nbd;

import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Turns a stream of requests into commands. Its buffers and its number of requests are bounded.
 */
final class Transmission implements AutoCloseable {
    private static final int MAX_EXCHANGES = 256;
    /** The rest of a payload this long is received straight into its buffer, without the copy from the inbox. */
    private static final int DIRECT_RECEIVE_BYTES = 32 << 10;

    private final Inbox inbox;
    private final Outbox outbox;
    private final Consumer<Command> disk;
    private final Buffers buffers;
    private final Mapping headers = Mapping.anonymous((long) MAX_EXCHANGES * Exchange.REPLY_HEADER_CAPACITY);
    private final Pool<Exchange> exchanges;
    private int exchangesMade;
    private int exchangesInUse;
    private @Nullable Exchange incoming;
    private long missingBytes;
    private boolean stuckWhenLastAsked;

    Transmission(Inbox inbox, Outbox outbox, Options options, SharedBuffers shared, Consumer<Command> disk) {
        buffers = new Buffers(shared);
        this.inbox = inbox;
        this.outbox = outbox;
        this.disk = disk;
        exchanges = new Pool<>(() -> new Exchange(
                this, options, headers.address() + (long) exchangesMade++ * Exchange.REPLY_HEADER_CAPACITY));
    }

    Progress advance() {
        while (finishIncoming() && inbox.available() >= Protocol.REQUEST_BYTES) {
            long request = inbox.peek();
            if (Memory.getIntBigEndian(request) != Protocol.REQUEST_MAGIC) {
                Log.warn("an NBD client sent a request with the wrong magic number, and is disconnected");
                return Progress.ENDED;
            }
            if (Exchange.typeAt(request) == Protocol.CMD_DISC) {
                return Progress.ENDED;
            }
            if (!begin(request)) {
                return Progress.NEEDS_ROOM;
            }
        }
        return Progress.NEEDS_BYTES;
    }

    private boolean begin(long request) {
        if (exchangesInUse == MAX_EXCHANGES) {
            return false;
        }
        Exchange exchange = exchanges.take();
        if (!exchange.parse(request, buffers)) {
            exchanges.give(exchange);
            return false;
        }
        exchangesInUse++;
        inbox.skip(Protocol.REQUEST_BYTES);
        incoming = exchange;
        missingBytes = exchange.incomingBytes();
        return true;
    }

    /** Starts the request in hand once its payload is whole. A refused one's payload is skipped, to stay in step. */
    private boolean finishIncoming() {
        Exchange exchange = incoming;
        if (exchange == null) {
            return true;
        }
        if (missingBytes > 0) {
            long from = inbox.peek();
            int bytes = inbox.skipUpTo(missingBytes);
            if (exchange.buffer() != BufferPool.NONE) {
                Memory.copy(from, payloadGap(), bytes);
            }
            missingBytes -= bytes;
        }
        if (missingBytes > 0) {
            return false;
        }
        incoming = null;
        exchange.start();
        return true;
    }

    boolean wantsPayloadDirectly() {
        return incoming != null && incoming.buffer() != BufferPool.NONE && missingBytes >= DIRECT_RECEIVE_BYTES;
    }

    /** Returns where the next byte of the incoming payload belongs. */
    long payloadGap() {
        Exchange exchange = Objects.requireNonNull(incoming);
        return exchange.buffer() + exchange.bufferBytes() - missingBytes;
    }

    int payloadGapBytes() {
        return (int) missingBytes;
    }

    void payloadReceived(int bytes) {
        missingBytes -= bytes;
    }

    void submit(Command command) {
        disk.accept(command);
    }

    void reply(Exchange exchange) {
        outbox.add(exchange);
    }

    void recycle(Exchange exchange) {
        if (exchange.buffer() != BufferPool.NONE) {
            buffers.give(exchange.buffer(), exchange.bufferBytes());
        }
        exchangesInUse--;
        stuckWhenLastAsked = false;
        exchanges.give(exchange);
    }

    /** Returns true if shared memory has been waiting on the client, not on the disk, with no request finished. */
    boolean hasHoardedSinceLastAsked() {
        boolean before = stuckWhenLastAsked;
        stuckWhenLastAsked = buffers.holdsShared() && (incoming != null || !outbox.isEmpty());
        return before && stuckWhenLastAsked;
    }

    /** A write whose payload never came whole does not count: it is dropped, unwritten. */
    boolean hasUnansweredRequests() {
        return exchangesInUse > (incoming == null ? 0 : 1);
    }

    @Override
    public void close() {
        if (incoming != null) {
            recycle(incoming);
        }
        buffers.close();
        headers.close();
    }
}
