package io.tapdisk.internal.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import io.netty.handler.ssl.SslCloseCompletionEvent;
import io.netty.handler.ssl.SslHandler;
import io.tapdisk.internal.net.Failures;
import io.tapdisk.internal.net.Tls;
import io.tapdisk.internal.util.Log;
import java.io.IOException;
import java.net.InetAddress;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;

/**
 * Carries one connection's bytes between Netty's thread and the disk's, a bounded amount each way. They are in Netty's
 * buffers, so neither thread ever touches memory that the other may free. The overriding methods run on Netty's thread, and
 * the other visible ones on the disk's.
 */
final class Relay extends ChannelInboundHandlerAdapter {
    /** Once this much waits in one direction, its source must wait too. */
    private static final int WINDOW_BYTES = 256 << 10;

    /** Our replies stay far below this. Only TLS's own answers to a peer that never reads can reach it. */
    static final int MAX_UNSENT_BYTES = 4 * WINDOW_BYTES;

    /** Counted for each buffer, so that a trickle of single bytes is bounded too. */
    private static final int BUFFER_OVERHEAD_BYTES = 1024;

    private final Channel channel;
    private final InetAddress peer;
    private final Mailbox mailbox;
    private final Queue<ByteBuf> received = new ConcurrentLinkedQueue<>();
    private final AtomicInteger unread = new AtomicInteger();
    private final AtomicInteger unsent = new AtomicInteger();
    private final AtomicBoolean newsPosted = new AtomicBoolean();
    private final Runnable deliverNews = this::deliverNews;
    private Runnable onNews = () -> {};
    private volatile boolean secured;
    private volatile boolean inputEnded;
    private volatile boolean closed;

    Relay(Channel channel, InetAddress peer, Mailbox mailbox) {
        this.channel = channel;
        this.peer = peer;
        this.mailbox = mailbox;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext context) {
        var _ = channel.closeFuture().addListener(_ -> {
            closed = true;
            postNews();
        });
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object message) {
        ByteBuf bytes = (ByteBuf) message;
        if (closed || !bytes.isReadable()) {
            bytes.release();
            return;
        }
        int waiting = unread.addAndGet(costOf(bytes));
        received.add(bytes);
        if (waiting >= WINDOW_BYTES) {
            channel.config().setAutoRead(false);
        }
        postNews();
    }

    @Override
    public void userEventTriggered(ChannelHandlerContext context, Object event) {
        if (event instanceof ChannelInputShutdownEvent || event instanceof SslCloseCompletionEvent) {
            inputEnded = true;
            postNews();
        }
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext context) {
        if (!channel.isWritable()) {
            closeNow();
        }
    }

    /** A client that merely goes away is no news. A failure of TLS is reported with the handshake, or else here. */
    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        boolean reported = !secured && cause.getCause() instanceof SSLException;
        if (!closed && !reported && !(cause instanceof IOException)) {
            warn(Failures.describe(cause));
        }
        closeNow();
    }

    private void postNews() {
        if (!newsPosted.getAndSet(true)) {
            mailbox.post(deliverNews);
        }
    }

    private void deliverNews() {
        newsPosted.set(false);
        onNews.run();
    }

    private static int costOf(ByteBuf bytes) {
        return bytes.capacity() + BUFFER_OVERHEAD_BYTES;
    }

    /** Returns true if the window was full, and is no longer. */
    private static boolean reopens(AtomicInteger window, int cost) {
        int left = window.addAndGet(-cost);
        return left < WINDOW_BYTES && left + cost >= WINDOW_BYTES;
    }

    /** The action runs on the disk's thread after bytes have come, room has come, or a state has changed. */
    void onNews(Runnable action) {
        onNews = action;
    }

    InetAddress peer() {
        return peer;
    }

    void warn(String why) {
        Log.warn("the NBD client at " + peer.getHostAddress() + " is disconnected: " + why);
    }

    /** Returns the next bytes, which count against the window until they are given to {@link #consumed}. */
    @Nullable
    ByteBuf poll() {
        return received.poll();
    }

    void consumed(ByteBuf bytes) {
        int cost = costOf(bytes);
        bytes.release();
        if (reopens(unread, cost)) {
            onNetty(() -> channel.config().setAutoRead(unread.get() < WINDOW_BYTES));
        }
    }

    boolean hasRoom() {
        return unsent.get() < WINDOW_BYTES;
    }

    ByteBuf allocate(int bytes) {
        return channel.alloc().directBuffer(bytes, bytes);
    }

    void send(ByteBuf bytes) {
        int cost = costOf(bytes);
        unsent.addAndGet(cost);
        onNetty(() -> write(bytes, cost));
    }

    private void write(ByteBuf bytes, int cost) {
        var _ = channel.writeAndFlush(bytes).addListener(written -> {
            if (!written.isSuccess()) {
                closeNow();
            }
            if (reopens(unsent, cost)) {
                postNews();
            }
        });
    }

    /**
     * Sends the last plaintext and begins TLS in one step, so that the client's answer cannot come between. The caller must
     * not {@link #poll} again until {@link #isSecured}: what has been received by that step is plaintext, and is fatal.
     */
    void sendAndStartTls(ByteBuf agreement, Tls tls) {
        onNetty(() -> {
            if (closed || !received.isEmpty()) {
                agreement.release();
                closeNow();
                return;
            }
            var _ = channel.writeAndFlush(agreement);
            SslHandler handler = tls.newHandler(channel.alloc());
            // The whole of the NBD handshake has a limit already.
            handler.setHandshakeTimeoutMillis(0);
            var _ = handler.handshakeFuture().addListener(handshake -> {
                secured = handshake.isSuccess();
                if (!secured && !closed) {
                    warn("TLS failed: " + Failures.describe(handshake.cause()));
                }
                postNews();
            });
            channel.pipeline().addFirst(handler);
        });
    }

    boolean isSecured() {
        return secured;
    }

    /** Once this is true, all that the client sent can be polled. */
    boolean hasInputEnded() {
        return inputEnded;
    }

    /** Once this is true, nothing more is received. */
    boolean isClosed() {
        return closed;
    }

    /** Closes after all has been sent. */
    void finish() {
        onNetty(() -> {
            var _ = channel.writeAndFlush(Unpooled.EMPTY_BUFFER).addListener(ChannelFutureListener.CLOSE);
        });
    }

    void abort() {
        onNetty(this::closeNow);
    }

    /** For a client that was never admitted. */
    void turnAway() {
        onNetty(() -> {
            closeNow();
            closed = true;
            for (ByteBuf bytes = poll(); bytes != null; bytes = poll()) {
                bytes.release();
            }
        });
    }

    /** Goes past TLS, which would wait to say goodbye. */
    private void closeNow() {
        ChannelHandlerContext first = channel.pipeline().firstContext();
        var _ = first == null ? channel.close() : first.close();
    }

    private void onNetty(Runnable task) {
        try {
            channel.eventLoop().execute(task);
        } catch (RejectedExecutionException ended) {
            // A loop closes all its channels as it ends.
            closed = true;
        }
    }
}
