package io.tapdisk.bench;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.unix.DomainSocketAddress;
import io.netty.channel.uring.IoUringIoHandler;
import io.netty.channel.uring.IoUringServerDomainSocketChannel;
import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.UnixSockets;
import java.io.EOFException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import org.openjdk.jmh.annotations.Warmup;

/**
 * A round trip to a server on our io_uring or on Netty's, each on a thread of its own, from the same client on a Unix
 * socket. Each byte is a request for 4 KiB, and all that arrive together are answered in one send, with no copy. Netty's
 * channels read no files, so neither server does.
 */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
@Fork(1)
public class NettyBenchmark {
    public enum Ring {
        OURS,
        NETTY
    }

    private static final int MAX_DEPTH = 32;
    private static final int REPLY_BYTES = 4096;

    @Param
    public Ring ring = Ring.OURS;

    @Param({"1", "32"})
    public int depth;

    private final ByteBuffer requests = ByteBuffer.allocateDirect(MAX_DEPTH);
    private final ByteBuffer replies = ByteBuffer.allocateDirect(MAX_DEPTH * REPLY_BYTES);
    private final SocketChannel client;
    private Runnable stopServer = () -> {};

    public NettyBenchmark() {
        try {
            client = SocketChannel.open(StandardProtocolFamily.UNIX);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Setup
    public void connect() throws IOException {
        Path socket = Files.createTempDirectory("bench").resolve("socket");
        if (ring == Ring.NETTY) {
            EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, IoUringIoHandler.newFactory());
            stopServer = () -> group.shutdownGracefully(0, 1, TimeUnit.SECONDS).syncUninterruptibly();
            var _ = new ServerBootstrap()
                    .group(group)
                    .channel(IoUringServerDomainSocketChannel.class)
                    .childHandler(new NettyServer())
                    .bind(new DomainSocketAddress(socket.toString()))
                    .syncUninterruptibly();
            client.connect(UnixDomainSocketAddress.of(socket));
        } else {
            int listener = UnixSockets.listen(socket);
            client.connect(UnixDomainSocketAddress.of(socket));
            int fd = (int) Syscall.check(UnixSockets.accept(listener), "accept");
            Descriptors.close(listener);
            stopServer = Steps.onNewThread(() -> new OurServer(fd).serve())::join;
        }
        Files.delete(socket);
        Files.delete(socket.getParent());
    }

    @Benchmark
    public void roundTrip() throws IOException {
        client.write(requests.clear().limit(depth));
        replies.clear().limit(depth * REPLY_BYTES);
        while (replies.hasRemaining()) {
            if (client.read(replies) < 0) {
                throw new EOFException("the server has gone");
            }
        }
    }

    @TearDown
    public void close() throws IOException {
        client.close();
        stopServer.run();
    }

    private static final class NettyServer extends SimpleChannelInboundHandler<ByteBuf> {
        private final ByteBuf data = Unpooled.directBuffer(MAX_DEPTH * REPLY_BYTES);

        @Override
        protected void channelRead0(ChannelHandlerContext context, ByteBuf asked) {
            var _ = context.writeAndFlush(
                    data.retainedSlice(0, asked.readableBytes() * REPLY_BYTES), context.voidPromise());
        }
    }

    private static final class OurServer {
        /** The first page holds a {@code struct msghdr}, its one {@code struct iovec}, and the requests. */
        private static final int MSG_IOV = 16;

        private static final int MSG_IOVLEN = 24;
        private static final int IOV_BASE = 64;
        private static final int IOV_LEN = 72;
        private static final int INBOX = 128;

        private final int fd;
        private final IoEngine engine = Engines.named(Engines.IO_URING);
        private final Mapping memory = Mapping.anonymous(Memory.PAGE_BYTES + (long) MAX_DEPTH * REPLY_BYTES);
        private final long base = memory.address();
        private final Operation receive = Operation.calling(this::received);
        private final Operation send = Operation.calling(this::sent);
        private long unsent;
        private boolean sending;

        OurServer(int fd) throws DiskException {
            this.fd = fd;
            Memory.putLong(base + MSG_IOV, base + IOV_BASE);
            Memory.putLong(base + MSG_IOVLEN, 1);
            Memory.putLong(base + IOV_BASE, base + Memory.PAGE_BYTES);
        }

        /** Returns once the client has gone. */
        OurServer serve() {
            awaitRequests();
            while (!engine.isIdle()) {
                engine.turn(IoEngine.FOREVER);
            }
            engine.close();
            memory.close();
            Descriptors.close(fd);
            return this;
        }

        private void awaitRequests() {
            engine.submit(receive.prepare(Operation.Kind.RECEIVE, base + INBOX, MAX_DEPTH, 0)
                    .on(fd, false));
        }

        private void received(long count) {
            if (count > 0) {
                unsent += count * REPLY_BYTES;
                answer();
                awaitRequests();
            }
        }

        private void sent(long bytes) {
            sending = false;
            if (bytes > 0) {
                unsent -= bytes;
                answer();
            }
        }

        private void answer() {
            if (unsent > 0 && !sending) {
                sending = true;
                Memory.putLong(base + IOV_LEN, Math.min(unsent, (long) MAX_DEPTH * REPLY_BYTES));
                engine.submit(send.prepare(Operation.Kind.SEND, base, 0, 0).on(fd, false));
            }
        }
    }
}
