package io.tapdisk.internal.nbdclient;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.unix.DomainSocketAddress;
import io.netty.handler.ssl.SslHandshakeCompletionEvent;
import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.net.Failures;
import io.tapdisk.internal.net.NbdUri;
import io.tapdisk.internal.net.Tls;
import io.tapdisk.internal.net.Transport;
import java.lang.foreign.MemorySegment;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;

/** Reaches a server over TCP or through TLS, on a thread of its own. */
final class NettyDialer implements Dialer {
    private static final int BUFFER_BYTES = 64 << 10;
    private static final int MAX_BYTES_AHEAD = 4 << 20;

    private final NbdUri uri;
    private final Timing timing;
    private final Transport transport;
    private final EventLoopGroup loop;

    NettyDialer(NbdUri uri, Timing timing) throws DiskException {
        this.uri = uri;
        this.timing = timing;
        transport = Transport.best();
        if (uri.tls()) {
            // This reports an unusable folder first, and keeps the loading of TLS out of the server's time.
            try {
                Tls _ = Tls.forClient(uri);
            } catch (DiskException e) {
                throw DiskException.of(e, uri.toString());
            }
        }
        loop = transport.newLoop("nbd-client");
    }

    @Override
    public Link dial(Link.Listener listener, Executor executor) {
        NettyLink link = new NettyLink(listener, executor);
        loop.execute(link::resolveAndConnect);
        return link;
    }

    @Override
    public void close() {
        var _ = loop.shutdownGracefully(0, 1, TimeUnit.SECONDS);
    }

    /** It blocks only this thread, and is done anew for each link, since a name may have moved to another host. */
    private List<? extends SocketAddress> resolve() throws UnknownHostException {
        return uri.socket().isPresent()
                ? List.of(new DomainSocketAddress(uri.socket().get().toString()))
                : Arrays.stream(InetAddress.getAllByName(uri.host()))
                        .map(host -> new InetSocketAddress(host, uri.port()))
                        .toList();
    }

    private Bootstrap bootstrap(int addresses) {
        Bootstrap bootstrap = new Bootstrap()
                .group(loop)
                .disableResolver()
                .option(
                        ChannelOption.CONNECT_TIMEOUT_MILLIS,
                        (int) timing.handshake().toMillis() / addresses);
        if (uri.socket().isPresent()) {
            return bootstrap.channel(transport.unixSocketChannel());
        }
        return bootstrap
                .channel(transport.socketChannel())
                .option(ChannelOption.TCP_NODELAY, true)
                .option(ChannelOption.SO_KEEPALIVE, true)
                // The kernel must not go on delivering writes after the link has been closed, or this process killed.
                .option(ChannelOption.SO_LINGER, 0)
                .option(transport.userTimeout(), (int) timing.silence().toMillis());
    }

    private final class NettyLink implements Link {
        private final Listener listener;
        private final Executor executor;
        private final Runnable delivery = this::deliver;
        private final CountDownLatch ended = new CountDownLatch(1);
        private volatile @Nullable Channel channel;
        private volatile boolean closed;
        private @Nullable ByteBuf unsent;
        private List<ByteBuf> delivering = new ArrayList<>();

        // Both threads use these two, under this object's lock.
        private List<ByteBuf> arrived = new ArrayList<>();
        private int arrivedBytes;

        NettyLink(Listener listener, Executor executor) {
            this.listener = listener;
            this.executor = executor;
        }

        void resolveAndConnect() {
            try {
                if (!closed) {
                    connect(resolve(), 0);
                }
            } catch (UnknownHostException e) {
                end(Dialer.failure("cannot find the host", Failures.describe(e)));
            }
        }

        private void connect(List<? extends SocketAddress> addresses, int index) {
            if (closed) {
                return;
            }
            ChannelFuture attempt =
                    bootstrap(addresses.size()).handler(new Inbound()).connect(addresses.get(index));
            channel = attempt.channel();
            attempt.addListener(_ -> {
                if (closed) {
                    var _ = attempt.channel().close();
                } else if (!attempt.isSuccess() && index + 1 < addresses.size()) {
                    connect(addresses, index + 1);
                } else if (!attempt.isSuccess()) {
                    end(Dialer.failure("cannot connect", Failures.describe(attempt.cause())));
                }
            });
        }

        private void end(DiskException cause) {
            if (ended.getCount() > 0) {
                ended.countDown();
                executor.execute(() -> listener.ended(cause));
            }
        }

        private final class Inbound extends ChannelInboundHandlerAdapter {
            @Override
            public void channelRead(ChannelHandlerContext context, Object message) {
                ByteBuf bytes = (ByteBuf) message;
                boolean isFirst;
                synchronized (NettyLink.this) {
                    isFirst = arrived.isEmpty();
                    arrived.add(bytes);
                    arrivedBytes += bytes.capacity();
                    if (arrivedBytes > MAX_BYTES_AHEAD) {
                        context.channel().config().setAutoRead(false);
                    }
                }
                if (isFirst) {
                    executor.execute(delivery);
                }
            }

            @Override
            public void userEventTriggered(ChannelHandlerContext context, Object event) {
                if (event instanceof SslHandshakeCompletionEvent outcome) {
                    if (outcome.isSuccess()) {
                        executor.execute(listener::secured);
                    } else {
                        end(tlsFailure(outcome.cause()));
                    }
                }
            }

            @Override
            public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
                end(
                        cause.getCause() instanceof SSLException
                                ? tlsFailure(cause)
                                : Dialer.failure("the connection failed", Failures.describe(cause)));
                var _ = context.close();
            }

            @Override
            public void channelInactive(ChannelHandlerContext context) {
                end(Dialer.closedByServer());
            }
        }

        private static DiskException tlsFailure(Throwable cause) {
            return new DiskException(Errno.EACCES, "TLS failed: " + Failures.describe(cause));
        }

        private void deliver() {
            synchronized (this) {
                List<ByteBuf> empty = delivering;
                delivering = arrived;
                arrived = empty;
                if (arrivedBytes > MAX_BYTES_AHEAD && !closed) {
                    loop.execute(() -> channel().config().setAutoRead(true));
                }
                arrivedBytes = 0;
            }
            for (ByteBuf bytes : delivering) {
                listener.received(MemorySegment.ofBuffer(bytes.nioBuffer()));
                bytes.release();
            }
            delivering.clear();
        }

        private Channel channel() {
            return Objects.requireNonNull(channel);
        }

        @Override
        public void put(MemorySegment from, long offset, int length) {
            if (unsent != null && unsent.writableBytes() < length) {
                var _ = channel().write(unsent, channel().voidPromise());
                unsent = null;
            }
            if (unsent == null) {
                unsent = channel().alloc().directBuffer(Math.max(length, BUFFER_BYTES));
            }
            unsent.writeBytes(from.asSlice(offset, length).asByteBuffer());
        }

        @Override
        public void send() {
            if (unsent != null) {
                var _ = channel().writeAndFlush(unsent, channel().voidPromise());
                unsent = null;
                if (channel().isActive() && channel().bytesBeforeWritable() > MAX_UNSENT_BYTES) {
                    close();
                }
            }
        }

        /** The folder is read for each link, so that renewed certificates need no restart. */
        @Override
        public void startTls() {
            loop.execute(() -> {
                try {
                    channel()
                            .pipeline()
                            .addFirst(Tls.forClient(uri).newHandler(channel().alloc()));
                } catch (DiskException e) {
                    end(e);
                }
            });
        }

        @Override
        public void awaitEnd(Duration limit) {
            try {
                boolean _ = ended.await(limit.toMillis(), TimeUnit.MILLISECONDS);
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
            }
        }

        @Override
        public void close() {
            closed = true;
            if (unsent != null) {
                unsent.release();
                unsent = null;
            }
            loop.execute(() -> {
                Channel open = channel;
                // This passes TLS by, which would first send all that is queued.
                ChannelHandlerContext first =
                        open == null ? null : open.pipeline().firstContext();
                if (first != null) {
                    var _ = first.close();
                }
            });
        }
    }
}
