package io.tapdisk.internal.nbd;

import io.netty.buffer.ByteBuf;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.net.Tls;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.net.InetAddress;
import java.util.ArrayDeque;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** A connection whose socket Netty drives. Bytes are copied to and from its {@link Relay} in batches. */
final class TcpConnection extends Connection {
    private static final int HANDSHAKE_SECONDS = 10;

    private static final int MAX_BATCH_BYTES = 128 << 10;

    private final Relay relay;
    private final Optional<Tls> tls;
    private final Consumer<TcpConnection> onClosed;
    private final Timer handshakeLimit;

    /** Filled once a turn, so that a fast client cannot keep the turn from ending. */
    private final ArrayDeque<ByteBuf> arrived = new ArrayDeque<>();

    private boolean inputEnded;
    private boolean startingTls;
    private boolean finishing;

    TcpConnection(Relay relay, Server server, TcpExport export, Consumer<TcpConnection> onClosed) {
        super(server, export.terms());
        this.relay = relay;
        this.onClosed = onClosed;
        tls = export.tls();
        handshakeLimit = loop.timer(() -> {
            if (!session.hasAgreed()) {
                cutOff("its handshake has taken " + HANDSHAKE_SECONDS + " s");
            }
        });
        handshakeLimit.start(TimeUnit.SECONDS.toMillis(HANDSHAKE_SECONDS));
        relay.onNews(this::takeNews);
        takeNews();
    }

    InetAddress peer() {
        return relay.peer();
    }

    private void takeNews() {
        inputEnded = relay.hasInputEnded();
        if (startingTls && relay.isSecured()) {
            startingTls = false;
            session.tlsBegun();
        }
        if (!startingTls) {
            takeArrivals();
        }
        schedulePump();
    }

    private void takeArrivals() {
        for (ByteBuf bytes = relay.poll(); bytes != null; bytes = relay.poll()) {
            arrived.add(bytes);
        }
    }

    @Override
    boolean transfer() {
        boolean gone = relay.isClosed();
        if (gone) {
            session.end();
            session.outbox().dropAll();
        } else {
            send();
            receive();
        }
        if (!session.isOver()) {
            return false;
        } else if (!gone) {
            finish();
            return false;
        }
        handshakeLimit.stop();
        relay.onNews(() -> {});
        takeArrivals();
        arrived.forEach(ByteBuf::release);
        onClosed.accept(this);
        return true;
    }

    private void send() {
        while (!session.outbox().isEmpty() && relay.hasRoom()) {
            if (session.awaitsTls() && !arrived.isEmpty()) {
                cutOff();
                return;
            }
            int length = session.outbox().unsentBytes(MAX_BATCH_BYTES);
            ByteBuf batch;
            try {
                batch = relay.allocate(length);
            } catch (OutOfMemoryError e) {
                cutOff("there is no memory for its replies");
                return;
            }
            session.outbox().copyTo(MemorySegment.ofBuffer(batch.nioBuffer(0, length)));
            batch.writerIndex(length);
            if (session.awaitsTls()) {
                startingTls = true;
                relay.sendAndStartTls(batch, tls.orElseThrow());
            } else {
                relay.send(batch);
            }
            session.sent(length);
        }
    }

    private void receive() {
        while (session.wantsBytes() && !arrived.isEmpty()) {
            ByteBuf bytes = arrived.element();
            long address = session.receiveAddress();
            int length = Math.min(session.receiveRoom(), bytes.readableBytes());
            bytes.readBytes(Memory.view(address, length).asByteBuffer());
            if (!bytes.isReadable()) {
                relay.consumed(arrived.remove());
            }
            session.received(length);
        }
        if (inputEnded && (session.wantsBytes() || startingTls)) {
            session.end();
        }
    }

    private void finish() {
        if (startingTls && !finishing) {
            relay.abort();
        } else if (!finishing) {
            relay.finish();
        }
        finishing = true;
    }

    void cutOff(String why) {
        relay.warn(why);
        cutOff();
    }

    @Override
    void cutOff() {
        relay.abort();
        session.outbox().dropAll();
        stop();
    }
}
