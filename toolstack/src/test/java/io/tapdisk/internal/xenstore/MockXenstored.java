package io.tapdisk.internal.xenstore;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import java.io.EOFException;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import java.util.stream.Collectors;

/** xenstored's protocol on a socket of the test's own, for clients in domain 0. A transaction fails if what it read has changed. */
public final class MockXenstored implements AutoCloseable {
    private static final String HOME = "/local/domain/0/";

    private record Watcher(SocketChannel client, String path, String token) {}

    private record Transaction(Map<String, Optional<String>> seen, List<Runnable> changes) {}

    private static final class Refusal extends Exception {
        Refusal(String errno) {
            super(errno);
        }
    }

    private final Path socket;
    private final ServerSocketChannel listener;
    private final List<SocketChannel> clients = new CopyOnWriteArrayList<>();
    private final TreeMap<String, String> nodes = new TreeMap<>();
    private final List<Watcher> watchers = new ArrayList<>();
    private final Map<Integer, Transaction> transactions = new HashMap<>();
    private Runnable beforeNextCommit = () -> {};
    private int lastTransaction;
    private long generation;
    private long requests;

    public MockXenstored(Path socket) throws IOException {
        this.socket = socket;
        listener = ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(UnixDomainSocketAddress.of(socket));
        Thread.ofPlatform().daemon().start(this::accept);
    }

    public Xenstore connect() throws DiskException {
        return Xenstore.connect(socket);
    }

    private static String absolute(String path) {
        return path.startsWith("/") ? path : HOME + path;
    }

    public synchronized Optional<String> get(String path) {
        return Optional.ofNullable(nodes.get(absolute(path)));
    }

    /** Writes pairs of a name and a value below a folder, as one step. */
    public synchronized void put(String folder, Object... pairs) {
        for (int index = 0; index < pairs.length; index += 2) {
            write(absolute(folder + "/" + pairs[index]), pairs[index + 1].toString());
        }
    }

    public synchronized void remove(String path) {
        String gone = absolute(path);
        if (nodes.keySet().removeIf(node -> isAtOrBelow(node, gone))) {
            changed(gone, true);
        }
    }

    public synchronized void beforeNextCommit(Runnable action) {
        beforeNextCommit = action;
    }

    public synchronized long requests() {
        return requests;
    }

    public synchronized int watches() {
        return watchers.size();
    }

    private void write(String path, String value) {
        for (int slash = path.indexOf('/', 1); slash > 0; slash = path.indexOf('/', slash + 1)) {
            nodes.putIfAbsent(path.substring(0, slash), "");
        }
        nodes.put(path, value);
        changed(path, false);
    }

    private static boolean isAtOrBelow(String path, String folder) {
        return path.equals(folder) || path.startsWith(folder + "/");
    }

    private void changed(String path, boolean removed) {
        generation++;
        for (Watcher watcher : watchers) {
            String watched = absolute(watcher.path);
            if (isAtOrBelow(path, watched)) {
                fire(watcher, watcher.path + path.substring(watched.length()));
            } else if (removed && isAtOrBelow(watched, path)) {
                fire(watcher, watcher.path);
            }
        }
    }

    private static void fire(Watcher watcher, String path) {
        send(watcher.client, 15, 0, path + "\0" + watcher.token + "\0");
    }

    private static void send(SocketChannel client, int type, int id, String payload) {
        byte[] bytes = payload.getBytes(UTF_8);
        try {
            client.write(ByteBuffer.allocate(16 + bytes.length)
                    .order(ByteOrder.nativeOrder())
                    .putInt(type)
                    .putInt(id)
                    .putInt(0)
                    .putInt(bytes.length)
                    .put(bytes)
                    .flip());
        } catch (IOException left) {
            // Its own thread clears up.
        }
    }

    private void accept() {
        try {
            while (true) {
                SocketChannel client = listener.accept();
                clients.add(client);
                Thread.ofPlatform().daemon().start(() -> serve(client));
            }
        } catch (IOException closed) {
            // The test is over.
        }
    }

    private void serve(SocketChannel client) {
        try (client) {
            while (true) {
                ByteBuffer header = read(client, 16).order(ByteOrder.nativeOrder());
                String[] words =
                        UTF_8.decode(read(client, header.getInt(12))).toString().split("\0", 2);
                reply(client, header.getInt(0), header.getInt(4), header.getInt(8), words);
            }
        } catch (IOException left) {
            synchronized (this) {
                watchers.removeIf(watcher -> watcher.client.equals(client));
            }
        }
    }

    private static ByteBuffer read(SocketChannel client, int bytes) throws IOException {
        ByteBuffer buffer = ByteBuffer.allocate(bytes);
        while (buffer.hasRemaining()) {
            if (client.read(buffer) < 0) {
                throw new EOFException();
            }
        }
        return buffer.flip();
    }

    private synchronized void reply(SocketChannel client, int type, int id, int transaction, String[] words) {
        requests++;
        try {
            send(client, type, id, answer(client, type, transaction, words[0], words[1]));
        } catch (Refusal refusal) {
            send(client, 16, id, refusal.getMessage() + "\0");
        }
    }

    private String answer(SocketChannel client, int type, int number, String first, String rest) throws Refusal {
        Transaction transaction = transactions.get(number);
        Consumer<Runnable> change = transaction == null ? Runnable::run : transaction.changes::add;
        switch (type) {
            case 1 -> {
                if (children(first).length() > 4096) {
                    throw new Refusal("E2BIG");
                }
                return children(first);
            }
            case 2 -> {
                if (transaction != null) {
                    transaction.seen.putIfAbsent(first, get(first));
                }
                return get(first).orElseThrow(() -> new Refusal("ENOENT"));
            }
            case 4 -> {
                watchers.add(new Watcher(client, first, rest.trim()));
                fire(watchers.getLast(), first);
            }
            case 5 -> watchers.remove(new Watcher(client, first, rest.trim()));
            case 6 -> {
                transactions.put(++lastTransaction, new Transaction(new HashMap<>(), new ArrayList<>()));
                return lastTransaction + "\0";
            }
            case 7 -> end(transactions.remove(number), first.equals("T"));
            case 11 -> change.accept(() -> write(absolute(first), rest));
            case 13 -> change.accept(() -> remove(first));
            case 22 -> {
                String names = children(first).substring(Integer.parseInt(rest.trim()));
                return generation + "\0"
                        + (names.length() < 4000
                                ? names + "\0"
                                : names.substring(0, names.lastIndexOf('\0', 3999) + 1));
            }
            default -> throw new Refusal("ENOSYS");
        }
        return "OK\0";
    }

    private void end(Transaction transaction, boolean commit) throws Refusal {
        if (commit) {
            beforeNextCommit.run();
            beforeNextCommit = () -> {};
            if (!transaction.seen.entrySet().stream()
                    .allMatch(read -> get(read.getKey()).equals(read.getValue()))) {
                throw new Refusal("EAGAIN");
            }
            transaction.changes.forEach(Runnable::run);
        }
    }

    private String children(String path) throws Refusal {
        String prefix = absolute(path) + "/";
        if (get(path).isEmpty()) {
            throw new Refusal("ENOENT");
        }
        return nodes.keySet().stream()
                .filter(node -> node.startsWith(prefix) && node.indexOf('/', prefix.length()) < 0)
                .map(node -> node.substring(prefix.length()) + "\0")
                .collect(Collectors.joining());
    }

    @Override
    public void close() throws IOException {
        listener.close();
        for (SocketChannel client : clients) {
            client.close();
        }
    }
}
