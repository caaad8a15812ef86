package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.ControlFolder;
import io.tapdisk.internal.util.Log;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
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
    /** Runs on a connection's thread. It may block, and must itself bound how many requests do. */
    public interface Handler {
        List<Message> handle(Message request) throws DiskException;

        /** Called before each request is handled. */
        void received();

        /** Called once its replies have been sent, or could not be. */
        void replied();
    }

    private static final int MAX_CONNECTIONS = 256;
    private static final Duration CLIENT_PATIENCE = Duration.ofSeconds(10);
    private static final Duration ACCEPT_RETRY = Duration.ofMillis(100);

    private final Path path;
    private final ServerSocketChannel listener;
    private final Semaphore connections = new Semaphore(MAX_CONNECTIONS, true);

    private ControlServer(Path path, ServerSocketChannel listener) {
        this.path = path;
        this.listener = listener;
    }

    /** Clients can connect from here on, and are answered after {@link #serve}. */
    public static ControlServer bind() throws DiskException {
        Path path = ControlClient.socketOf(ControlFolder.create(ControlFolder.path()), ThisProcess.pid());
        // The socket gets its name only when it is private and listening, so nobody takes it for a stale one.
        // Until then it is in a folder of its own, since Java makes sockets with the umask's mode.
        Path nursery = ControlFolder.create(path.resolveSibling("new" + ThisProcess.pid()));
        Path unnamed = nursery.resolve("ctl");
        try {
            Files.deleteIfExists(unnamed);
            ServerSocketChannel listener =
                    ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(UnixDomainSocketAddress.of(unnamed));
            Files.setPosixFilePermissions(unnamed, PosixFilePermissions.fromString("rw-------"));
            Files.move(unnamed, path, StandardCopyOption.ATOMIC_MOVE);
            return new ControlServer(path, listener);
        } catch (IOException e) {
            throw DiskException.of(e, path + ": cannot make the control socket");
        } finally {
            nursery.toFile().delete();
        }
    }

    public Path path() {
        return path;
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
            try {
                Message request = RequestReader.read(client);
                handler.received();
                try {
                    send(client, repliesTo(request, handler));
                } finally {
                    handler.replied();
                }
            } catch (DiskException malformed) {
                // Closing with bytes unread would reset the connection.
                Sockets.discardWaiting(client, RequestReader.MAX_UNWANTED_BYTES);
                send(client, List.of(Replies.error(0, malformed)));
            }
        } catch (IOException clientLeft) {
            // It left before it had asked for anything.
        }
        connections.release();
    }

    /** A request that waits for one disk gives up its place meanwhile, so that those for others still get in. */
    private List<Message> repliesTo(Message request, Handler handler) {
        connections.release();
        try {
            return handler.handle(request);
        } catch (DiskException e) {
            return List.of(Replies.error(request.minor(), e));
        } finally {
            connections.acquireUninterruptibly();
        }
    }

    private static void send(SocketChannel client, List<Message> replies) {
        try {
            for (Message reply : replies) {
                Sockets.write(client, reply.encoded(), CLIENT_PATIENCE);
            }
        } catch (IOException clientLeft) {
            // What it asked for has been done or refused either way.
        }
    }

    /** The listener itself ends with the process. */
    public void removeSocket() {
        path.toFile().delete();
    }
}
