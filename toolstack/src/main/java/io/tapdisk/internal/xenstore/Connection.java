package io.tapdisk.internal.xenstore;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.sys.FileStatus;
import java.io.Closeable;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;

/** Matches replies to requests. A thread of its own reads all that comes, since watch events come unasked. */
final class Connection {
    private record Reply(int type, String payload) {}

    private interface Transfer {
        int of(ByteBuffer buffer) throws IOException;
    }

    /** By token. */
    final Map<String, Consumer<String>> listeners = new ConcurrentHashMap<>();

    final CompletableFuture<DiskException> ended = new CompletableFuture<>();

    private final Path path;
    private final Transfer reading;
    private final Transfer writing;
    private final Closeable ends;
    private final Map<Integer, CompletableFuture<Reply>> unanswered = new ConcurrentHashMap<>();
    private final AtomicInteger ids = new AtomicInteger();

    private Connection(Path path, Transfer reading, Transfer writing, Closeable ends) {
        this.path = path;
        this.reading = reading;
        this.writing = writing;
        this.ends = ends;
    }

    static Connection open(Path path) throws DiskException {
        try {
            Connection connection =
                    FileStatus.of(path).filter(FileStatus::isCharacterDevice).isPresent()
                            ? toDevice(path)
                            : toSocket(path);
            Thread.ofPlatform().daemon().name("xenstore").start(connection::receive);
            return connection;
        } catch (IOException e) {
            throw DiskException.of(e, path + ": cannot reach xenstore");
        }
    }

    private static Connection toSocket(Path path) throws IOException {
        SocketChannel socket = SocketChannel.open(UnixDomainSocketAddress.of(path));
        return new Connection(path, socket::read, socket::write, socket);
    }

    /** A channel would hold writes back for as long as a read waits. */
    private static Connection toDevice(Path path) throws IOException {
        RandomAccessFile device = new RandomAccessFile(path.toFile(), "rw");
        return new Connection(
                path,
                buffer -> advance(
                        buffer,
                        device.read(buffer.array(), buffer.arrayOffset() + buffer.position(), buffer.remaining())),
                buffer -> {
                    device.write(buffer.array(), buffer.arrayOffset() + buffer.position(), buffer.remaining());
                    return advance(buffer, buffer.remaining());
                },
                device);
    }

    private static int advance(ByteBuffer buffer, int bytes) {
        buffer.position(buffer.position() + Math.max(bytes, 0));
        return bytes;
    }

    /** Returns the reply's payload. An error's message starts with {@code what}. */
    String ask(int type, int transaction, String payload, String what) throws DiskException {
        byte[] bytes = payload.getBytes(UTF_8);
        if (bytes.length > Wire.PAYLOAD_MAX) {
            throw new DiskException(
                    Wire.E2BIG, what + ": a path and its value may have " + Wire.PAYLOAD_MAX + " bytes");
        }
        int id = ids.incrementAndGet();
        CompletableFuture<Reply> answer = new CompletableFuture<>();
        unanswered.put(id, answer);
        try {
            send(ByteBuffer.wrap(Wire.message(type, id, transaction, bytes)));
        } catch (IOException e) {
            end(e);
        }
        if (ended.isDone()) {
            failUnanswered();
        }
        Reply reply = Steps.await(answer);
        if (reply.type == Wire.ERROR) {
            throw Wire.failure(reply.payload, what);
        }
        return reply.payload;
    }

    private synchronized void send(ByteBuffer message) throws IOException {
        while (message.hasRemaining()) {
            writing.of(message);
        }
    }

    private void receive() {
        try {
            while (true) {
                ByteBuffer header = readFully(Wire.HEADER_BYTES).order(ByteOrder.nativeOrder());
                int length = header.getInt(Wire.LEN);
                if (length < 0 || length > Wire.PAYLOAD_MAX) {
                    throw new IOException("it sent a message of " + Integer.toUnsignedString(length) + " bytes");
                }
                deliver(
                        header.getInt(Wire.REQ_ID),
                        new Reply(
                                header.getInt(Wire.TYPE),
                                UTF_8.decode(readFully(length)).toString()));
            }
        } catch (IOException e) {
            end(e);
        }
    }

    private ByteBuffer readFully(int bytes) throws IOException {
        ByteBuffer buffer = ByteBuffer.allocate(bytes);
        while (buffer.hasRemaining()) {
            if (reading.of(buffer) < 0) {
                throw new IOException("xenstored has closed it");
            }
        }
        return buffer.flip();
    }

    private void deliver(int id, Reply reply) {
        if (reply.type == Wire.WATCH_EVENT) {
            List<String> event = Wire.words(reply.payload);
            if (event.size() >= 2) {
                listeners.getOrDefault(event.get(1), _ -> {}).accept(event.getFirst());
            }
        } else {
            CompletableFuture<Reply> answer = unanswered.remove(id);
            if (answer != null) {
                answer.complete(reply);
            }
        }
    }

    void close() {
        end(new IOException("it was closed"));
    }

    private void end(IOException cause) {
        ended.complete(DiskException.of(cause, path + ": the connection to xenstore has ended"));
        failUnanswered();
        try {
            ends.close();
        } catch (IOException e) {
            // Nothing more was going to be sent.
        }
    }

    private void failUnanswered() {
        for (Integer id : List.copyOf(unanswered.keySet())) {
            CompletableFuture<Reply> answer = unanswered.remove(id);
            if (answer != null) {
                answer.completeExceptionally(ended.join());
            }
        }
    }
}
