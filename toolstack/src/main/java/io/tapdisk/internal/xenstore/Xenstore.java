package io.tapdisk.internal.xenstore;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;

/** A connection to xenstored, for any number of threads. */
public final class Xenstore extends Nodes implements AutoCloseable {
    private static final List<Path> USUAL_PLACES =
            List.of(Path.of("/run/xenstored/socket"), Path.of("/dev/xen/xenbus"));
    private static final int MAX_TRANSACTION_ATTEMPTS = 100;

    /** May run several times, so it must have no effect outside the store. */
    public interface Transaction<T> {
        T run(Nodes nodes) throws DiskException;
    }

    public interface Watch {
        void cancel() throws DiskException;
    }

    private final AtomicInteger tokens = new AtomicInteger();

    private Xenstore(Connection connection) {
        super(connection, Wire.NO_TRANSACTION);
    }

    /** Connects where Xen's own tools would: at {@code XENSTORED_PATH}, or else the daemon's socket or the kernel's device. */
    public static Xenstore connect() throws DiskException {
        String chosen = System.getenv("XENSTORED_PATH");
        if (chosen != null && !chosen.isEmpty()) {
            return connect(Path.of(chosen));
        }
        return connect(USUAL_PLACES.stream()
                .filter(Files::exists)
                .findFirst()
                .orElseThrow(() -> new DiskException(
                        Errno.ENOENT,
                        "cannot reach xenstore: there is neither " + USUAL_PLACES.getFirst() + " nor "
                                + USUAL_PLACES.getLast() + "; is this a Xen host with xenstored running?")));
    }

    public static Xenstore connect(Path socketOrDevice) throws DiskException {
        return new Xenstore(Connection.open(socketOrDevice));
    }

    /** Does the work as one step, again if somebody else has changed what it touched. */
    public <T> T atomically(Transaction<T> work) throws DiskException {
        for (int attempt = 1; ; attempt++) {
            Nodes nodes = new Nodes(connection, Wire.transactionId(ask(Wire.TRANSACTION_START, "", "")));
            T result;
            try {
                result = work.run(nodes);
            } catch (DiskException e) {
                nodes.ask(Wire.TRANSACTION_END, "F", "");
                throw e;
            }
            try {
                nodes.ask(Wire.TRANSACTION_END, "T", "");
                return result;
            } catch (DiskException e) {
                if (e.errno() != Errno.EAGAIN || attempt == MAX_TRANSACTION_ATTEMPTS) {
                    throw DiskException.of(e.errno(), "xenstore: cannot commit a transaction");
                }
            }
        }
    }

    /**
     * Tells the listener the path of each change at or below {@code path}, and {@code path} itself once at the start. The
     * listener runs on the thread that reads replies, so it must neither wait nor use the store.
     */
    public Watch watch(String path, Consumer<String> listener) throws DiskException {
        String token = "tapdisk-" + tokens.incrementAndGet();
        connection.listeners.put(token, listener);
        try {
            ask(Wire.WATCH, path, token + "\0");
        } catch (DiskException e) {
            connection.listeners.remove(token);
            throw e;
        }
        return () -> {
            connection.listeners.remove(token);
            ask(Wire.UNWATCH, path, token + "\0");
        };
    }

    /** Completes with the reason once the connection has ended. */
    public CompletableFuture<DiskException> ended() {
        return connection.ended;
    }

    @Override
    public void close() {
        connection.close();
    }
}
