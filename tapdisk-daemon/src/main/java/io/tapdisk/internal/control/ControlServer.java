package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.ControlFolder;
import io.tapdisk.internal.util.Log;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Semaphore;
import java.util.concurrent.locks.LockSupport;

/** A daemon's control socket. Each connection carries one request and has a thread, so a slow one holds up no other. */
public final class ControlServer {
    /** Runs on a connection's thread, and may block. */
    public interface Handler {
        List<Message> handle(Message request) throws DiskException;

        /** Called before each request is handled. */
        void received();

        /** Called once its replies have been sent, or could not be. */
        void replied();
    }

    private static final int MAX_CONNECTIONS = 32;
    private static final Duration CLIENT_PATIENCE = Duration.ofSeconds(10);
    private static final Duration ACCEPT_RETRY = Duration.ofMillis(100);

    private final Path path;
    private final ServerSocketChannel listener;
    private final Semaphore connections = new Semaphore(MAX_CONNECTIONS);

    private ControlServer(Path path, ServerSocketChannel listener) {
        this.path = path;
        this.listener = listener;
    }

    /** Clients can connect from here on, and are answered after {@link #serve}. */
    public static ControlServer bind() throws DiskException {
        Path path = ControlClient.socketOf(ControlFolder.create(ControlFolder.path()), ThisProcess.pid());
        // The socket gets its name only when it is private and listening, so nobody takes it for a stale one.
        Path unnamed = path.resolveSibling("new" + ThisProcess.pid());
        try {
            Files.deleteIfExists(unnamed);
            ServerSocketChannel listener =
                    ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(UnixDomainSocketAddress.of(unnamed));
            Files.setPosixFilePermissions(unnamed, PosixFilePermissions.fromString("rw-------"));
            Files.move(unnamed, path, StandardCopyOption.ATOMIC_MOVE);
            return new ControlServer(path, listener);
        } catch (IOException e) {
            throw DiskException.of(e, path + ": cannot make the control socket");
        }
    }

    public void serve(Handler handler) {
        Thread.ofPlatform().daemon().name("control").start(() -> {
            while (true) {
                connections.acquireUninterruptibly();
                accept(handler);
            }
        });
    }

    private void accept(Handler handler) {
        try {
            SocketChannel client = listener.accept();
            Thread.ofPlatform().daemon().name("control-client").start(() -> answer(client, handler));
        } catch (IOException e) {
            connections.release();
            Log.warn(path + ": cannot accept: " + e.getMessage());
            LockSupport.parkNanos(ACCEPT_RETRY.toNanos());
        }
    }

    private void answer(SocketChannel client, Handler handler) {
        try (client) {
            ByteBuffer request = ByteBuffer.allocate(Message.BYTES);
            Sockets.read(client, request, CLIENT_PATIENCE);
            handler.received();
            try {
                for (Message reply : repliesTo(request, handler)) {
                    Sockets.write(client, reply.encoded(), CLIENT_PATIENCE);
                }
            } finally {
                handler.replied();
            }
        } catch (IOException clientLeft) {
            // What it asked for has been done or refused either way.
        }
        connections.release();
    }

    private static List<Message> repliesTo(ByteBuffer received, Handler handler) {
        Message request = new Message(received);
        try {
            if (received.hasRemaining()) {
                throw new DiskException(
                        Errno.EINVAL, "a control message has " + Message.BYTES + " bytes, not " + received.position());
            }
            return handler.handle(request);
        } catch (DiskException e) {
            return List.of(Message.error(request.minor(), e));
        }
    }

    /** The listener itself ends with the process. */
    public void removeSocket() {
        path.toFile().delete();
    }
}
