package io.tapdisk.internal.net;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.IoHandlerFactory;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.ServerChannel;
import io.netty.channel.epoll.Epoll;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.epoll.EpollDomainSocketChannel;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.netty.channel.epoll.EpollSocketChannel;
import io.netty.channel.uring.IoUring;
import io.netty.channel.uring.IoUringChannelOption;
import io.netty.channel.uring.IoUringDomainSocketChannel;
import io.netty.channel.uring.IoUringIoHandler;
import io.netty.channel.uring.IoUringServerSocketChannel;
import io.netty.channel.uring.IoUringSocketChannel;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;

/** How Netty reaches the kernel. */
public enum Transport {
    IO_URING,
    EPOLL;

    private static final String VARIABLE = "TAPDISK_NET_TRANSPORT";
    private static final int IDLE_SECONDS = 60;
    private static final int PROBE_SECONDS = 10;
    private static final int PROBES = 6;

    static {
        NettySettings.apply();
    }

    /** Returns the transport that the environment names, or else io_uring where the host allows it and epoll elsewhere. */
    public static Transport best() throws DiskException {
        String forced = System.getenv().getOrDefault(VARIABLE, "");
        Transport chosen = switch (forced) {
            case "" -> IO_URING.obstacle().isEmpty() ? IO_URING : EPOLL;
            case "io_uring" -> IO_URING;
            case "epoll" -> EPOLL;
            default -> throw new DiskException(Errno.EINVAL, VARIABLE + "=" + forced + ": expected io_uring or epoll");
        };
        Optional<String> obstacle = chosen.obstacle();
        if (obstacle.isPresent()) {
            throw new DiskException(Errno.ENOSYS, "cannot use " + chosen + " for the network: " + obstacle.get());
        }
        return chosen;
    }

    /** Returns why this transport does not work here, if it does not. */
    public Optional<String> obstacle() {
        return Optional.ofNullable(this == IO_URING ? IoUring.unavailabilityCause() : Epoll.unavailabilityCause())
                .map(Failures::describe);
    }

    /** Returns a loop on one daemon thread of its own, which the caller must shut down. */
    public EventLoopGroup newLoop(String threadName) throws DiskException {
        try {
            IoHandlerFactory handlers = this == IO_URING ? IoUringIoHandler.newFactory() : EpollIoHandler.newFactory();
            return new MultiThreadIoEventLoopGroup(1, new DefaultThreadFactory(threadName, true), handlers);
        } catch (IllegalStateException e) {
            throw new DiskException(Errno.EIO, "cannot start " + this + " for the network: " + Failures.describe(e));
        }
    }

    public Class<? extends ServerChannel> serverChannel() {
        return this == IO_URING ? IoUringServerSocketChannel.class : EpollServerSocketChannel.class;
    }

    /** Returns the options by which a TCP connection fails two minutes after its peer has vanished in silence. */
    public Map<ChannelOption<Integer>, Integer> keepAlive() {
        return this == IO_URING
                ? Map.of(
                        IoUringChannelOption.TCP_KEEPIDLE,
                        IDLE_SECONDS,
                        IoUringChannelOption.TCP_KEEPINTVL,
                        PROBE_SECONDS,
                        IoUringChannelOption.TCP_KEEPCNT,
                        PROBES)
                : Map.of(
                        EpollChannelOption.TCP_KEEPIDLE,
                        IDLE_SECONDS,
                        EpollChannelOption.TCP_KEEPINTVL,
                        PROBE_SECONDS,
                        EpollChannelOption.TCP_KEEPCNT,
                        PROBES);
    }

    /** Returns the option for how long sent bytes may go unacknowledged, in milliseconds. */
    public ChannelOption<Integer> userTimeout() {
        return this == IO_URING ? IoUringChannelOption.TCP_USER_TIMEOUT : EpollChannelOption.TCP_USER_TIMEOUT;
    }

    public Class<? extends Channel> socketChannel() {
        return this == IO_URING ? IoUringSocketChannel.class : EpollSocketChannel.class;
    }

    public Class<? extends Channel> unixSocketChannel() {
        return this == IO_URING ? IoUringDomainSocketChannel.class : EpollDomainSocketChannel.class;
    }

    @Override
    public String toString() {
        return name().toLowerCase(Locale.ROOT);
    }
}
