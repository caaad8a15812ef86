package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.internal.util.Log;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.concurrent.Executor;
import java.util.concurrent.Semaphore;
import org.jspecify.annotations.Nullable;

/** Reaches a Unix socket without Netty, with one thread for each direction. */
final class UnixDialer implements Dialer {
    private static final int BUFFER_BYTES = 256 << 10;
    private static final int BUFFERS_AHEAD = 4;
    private static final int SEND_BUFFER_BYTES = 4 << 20;

    private final Path socket;
    private final ArrayDeque<Buffer> spare = new ArrayDeque<>();

    private record Buffer(ByteBuffer bytes, MemorySegment memory) {}

    UnixDialer(Path socket) {
        this.socket = socket;
    }

    private synchronized Buffer take() {
        if (!spare.isEmpty()) {
            return spare.pop();
        }
        ByteBuffer bytes = ByteBuffer.allocateDirect(BUFFER_BYTES);
        return new Buffer(bytes, MemorySegment.ofBuffer(bytes));
    }

    private synchronized void give(Buffer buffer) {
        buffer.bytes.clear();
        spare.push(buffer);
    }

    @Override
    public Link dial(Link.Listener listener, Executor executor) {
        UnixLink link = new UnixLink(listener, executor);
        link.reader.start();
        return link;
    }

    private final class UnixLink implements Link {
        private final Listener listener;
        private final Executor executor;
        private final Thread reader =
                Thread.ofPlatform().daemon().name("nbd-receive").unstarted(this::connectAndRead);
        private final Semaphore credit = new Semaphore(BUFFERS_AHEAD);
        private final ArrayDeque<Buffer> unsent = new ArrayDeque<>();
        private @Nullable SocketChannel channel;
        private boolean closed;

        UnixLink(Listener listener, Executor executor) {
            this.listener = listener;
            this.executor = executor;
        }

        private void connectAndRead() {
            DiskException cause = Dialer.closedByServer();
            String failing = "cannot connect";
            try (SocketChannel open = SocketChannel.open(StandardProtocolFamily.UNIX)) {
                if (adopt(open)) {
                    open.setOption(StandardSocketOptions.SO_SNDBUF, SEND_BUFFER_BYTES);
                    open.connect(UnixDomainSocketAddress.of(socket));
                    failing = "the connection failed";
                    Thread.ofPlatform().daemon().name("nbd-send").start(() -> write(open));
                    read(open);
                }
            } catch (IOException e) {
                cause = Dialer.failure(failing, String.valueOf(e.getMessage()));
            }
            DiskException reported = cause;
            executor.execute(() -> listener.ended(reported));
        }

        private synchronized boolean adopt(SocketChannel open) {
            channel = open;
            return !closed;
        }

        private void read(SocketChannel open) throws IOException {
            for (int count = 0; count >= 0; ) {
                credit.acquireUninterruptibly();
                Buffer buffer = take();
                try {
                    count = open.read(buffer.bytes);
                } catch (IOException e) {
                    give(buffer);
                    throw e;
                }
                MemorySegment bytes = buffer.memory.asSlice(0, Math.max(0, count));
                executor.execute(() -> {
                    listener.received(bytes);
                    give(buffer);
                    credit.release();
                });
            }
        }

        private void write(SocketChannel open) {
            try {
                for (Buffer buffer = nextUnsent(); buffer != null; buffer = nextUnsent()) {
                    try {
                        buffer.bytes.flip();
                        while (buffer.bytes.hasRemaining()) {
                            open.write(buffer.bytes);
                        }
                    } finally {
                        give(buffer);
                    }
                }
            } catch (IOException | InterruptedException leftToTheReader) {
                // It ends the link, after the replies that have already come.
            }
        }

        private synchronized @Nullable Buffer nextUnsent() throws InterruptedException {
            while (unsent.isEmpty() && !closed) {
                wait();
            }
            return closed ? null : unsent.remove();
        }

        @Override
        public synchronized void put(MemorySegment from, long offset, int length) {
            for (int done = 0; done < length; ) {
                if (unsent.isEmpty() || !unsent.getLast().bytes.hasRemaining()) {
                    unsent.add(take());
                }
                Buffer last = unsent.getLast();
                int count = Math.min(length - done, last.bytes.remaining());
                MemorySegment.copy(from, offset + done, last.memory, last.bytes.position(), count);
                last.bytes.position(last.bytes.position() + count);
                done += count;
            }
        }

        @Override
        public synchronized void send() {
            if (unsent.size() > MAX_UNSENT_BYTES / BUFFER_BYTES) {
                close();
            } else if (!unsent.isEmpty()) {
                notifyAll();
            }
        }

        @Override
        public void startTls() {
            throw new IllegalStateException("TLS needs another dialer");
        }

        @Override
        public void awaitEnd(Duration limit) {
            try {
                reader.join(limit);
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
            }
        }

        @Override
        public synchronized void close() {
            closed = true;
            // Old links are held for a while, and each may have a whole backlog here.
            unsent.forEach(UnixDialer.this::give);
            unsent.clear();
            notifyAll();
            credit.release();
            try {
                if (channel != null) {
                    channel.close();
                }
            } catch (IOException e) {
                Log.warn(socket + ": cannot close: " + e.getMessage());
            }
        }
    }
}
