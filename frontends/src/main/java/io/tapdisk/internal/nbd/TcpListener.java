package io.tapdisk.internal.nbd;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.socket.SocketChannel;
import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.net.Failures;
import io.tapdisk.internal.net.Transport;
import io.tapdisk.internal.util.Log;
import java.net.Inet4Address;
import java.net.InetSocketAddress;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;

/** A disk's TCP port. Netty has a thread of its own for it, so that TLS and strangers cost the disk's thread little. */
final class TcpListener {
    /** Bounds the sockets, and the mail about them, while the disk's thread is too busy to apply its own limits. */
    private static final int MAX_SOCKETS = 2 * TcpClients.MAX_CONNECTIONS;

    private static final int BACKLOG = 1024;

    private final DiskThread disk;
    private final TcpExport export;
    private final TcpClients clients;
    private final Semaphore sockets = new Semaphore(MAX_SOCKETS);
    private final Channel listening;
    private final String uri;

    /** On failure nothing is left behind. */
    TcpListener(DiskThread disk, Server server, TcpExport export, Transport transport) throws DiskException {
        this.disk = disk;
        this.export = export;
        EventLoopGroup netty = transport.newLoop("nbd-tcp");
        Runnable endLoop = () -> {
            var _ = netty.shutdownGracefully(0, 0, TimeUnit.SECONDS);
        };
        try {
            clients = disk.call(_ -> new TcpClients(server, export, sockets::release, endLoop));
        } catch (DiskException e) {
            endLoop.run();
            throw e;
        }
        ChannelFuture bound =
                bootstrap(transport).group(netty).bind(export.address()).awaitUninterruptibly();
        if (!bound.isSuccess()) {
            disk.run(_ -> clients.stop());
            String why = Failures.describe(bound.cause());
            throw new DiskException(errnoOf(why), export.uri() + ": cannot listen: " + why);
        }
        listening = bound.channel();
        uri = export.uri()
                .withPort(((InetSocketAddress) listening.localAddress()).getPort())
                .toString();
    }

    /** Netty keeps only the wording. */
    private static int errnoOf(String why) {
        return IntStream.of(Errno.EADDRINUSE, Errno.EACCES)
                .filter(errno -> why.contains(Errno.describe(errno)))
                .findFirst()
                .orElse(Errno.EINVAL);
    }

    private ServerBootstrap bootstrap(Transport transport) {
        ServerBootstrap bootstrap = new ServerBootstrap()
                .channel(transport.serverChannel())
                .option(ChannelOption.SO_BACKLOG, BACKLOG)
                .option(ChannelOption.SO_REUSEADDR, true)
                .childOption(ChannelOption.TCP_NODELAY, true)
                .childOption(ChannelOption.SO_KEEPALIVE, true)
                // A client that has said all it has to say is still owed its replies.
                .childOption(ChannelOption.ALLOW_HALF_CLOSURE, true)
                .childOption(ChannelOption.WRITE_BUFFER_WATER_MARK, new WriteBufferWaterMark(0, Relay.MAX_UNSENT_BYTES))
                .childHandler(new ChannelInitializer<SocketChannel>() {
                    @Override
                    protected void initChannel(SocketChannel channel) {
                        accept(channel);
                    }
                });
        transport.keepAlive().forEach(bootstrap::childOption);
        return bootstrap;
    }

    private void accept(SocketChannel channel) {
        InetSocketAddress peer = channel.remoteAddress();
        if (peer == null || !isOfOurFamily(peer)) {
            var _ = channel.close();
        } else if (!sockets.tryAcquire()) {
            Log.warn("an NBD client is turned away: the limit is " + MAX_SOCKETS + " open TCP sockets");
            var _ = channel.close();
        } else {
            Relay relay = new Relay(channel, peer.getAddress(), clients.mailbox());
            channel.pipeline().addLast(relay);
            clients.mailbox().post(() -> clients.admit(relay));
        }
    }

    /** Netty takes 0.0.0.0 to include IPv6, which a firewall made for the one would not cover. */
    private boolean isOfOurFamily(InetSocketAddress peer) {
        return peer.getAddress() instanceof Inet4Address || !(export.address().getAddress() instanceof Inet4Address);
    }

    /** Returns the URI, with the port that the kernel may have chosen. */
    String address() {
        return uri;
    }

    /** Frees the port. Netty's thread ends with the last connection. */
    void stop() throws DiskException {
        listening.close().awaitUninterruptibly();
        disk.run(_ -> clients.stop());
    }
}
