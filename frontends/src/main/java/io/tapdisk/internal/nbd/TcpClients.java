package io.tapdisk.internal.nbd;

import io.tapdisk.DiskException;
import io.tapdisk.internal.util.Log;
import java.net.InetAddress;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Admits the clients of one TCP port, and keeps strangers from taking their places. It belongs to the disk's thread. */
final class TcpClients {
    /** Well below the server's limit, so that the network cannot lock out the tools on this host. */
    static final int MAX_CONNECTIONS = 256;

    static final int MAX_HANDSHAKES = 64;

    private final Server server;
    private final TcpExport export;
    private final Mailbox mailbox;
    private final Runnable onSocketClosed;
    private final Runnable onEnd;
    private final Set<TcpConnection> connections = new LinkedHashSet<>();
    private boolean stopped;

    /** {@code onEnd} runs once this is stopped and has no connection left. */
    TcpClients(Server server, TcpExport export, Runnable onSocketClosed, Runnable onEnd) throws DiskException {
        this.server = server;
        this.export = export;
        this.onSocketClosed = onSocketClosed;
        this.onEnd = onEnd;
        mailbox = new Mailbox(server.disk().loop());
    }

    Mailbox mailbox() {
        return mailbox;
    }

    void admit(Relay relay) {
        if (!stopped && makeRoom() && server.makeRoom()) {
            TcpConnection connection = new TcpConnection(relay, server, export, this::closed);
            connections.add(connection);
            server.add(connection, false);
        } else {
            relay.turnAway();
            onSocketClosed.run();
        }
    }

    private boolean makeRoom() {
        List<TcpConnection> unfinished =
                connections.stream().filter(Connection::isInHandshake).toList();
        long served = connections.stream()
                .filter(connection -> connection.session.hasAgreed())
                .count();
        if (unfinished.size() < MAX_HANDSHAKES && unfinished.size() + served < MAX_CONNECTIONS) {
            return true;
        } else if (unfinished.isEmpty()) {
            Log.warn("an NBD client is turned away: the limit is " + MAX_CONNECTIONS + " connections over TCP");
            return false;
        }
        // The oldest from the address that has most, so that a flood from one host displaces only itself.
        Map<InetAddress, Long> counts =
                unfinished.stream().collect(Collectors.groupingBy(TcpConnection::peer, Collectors.counting()));
        Long most = Collections.max(counts.values());
        unfinished.stream()
                .filter(connection -> most.equals(counts.get(connection.peer())))
                .findFirst()
                .orElseThrow()
                .cutOff("its unfinished handshake gives way to a newcomer");
        return true;
    }

    private void closed(TcpConnection connection) {
        connections.remove(connection);
        onSocketClosed.run();
        endIfOver();
    }

    /** Admits no more. Ending the connections is for their {@link Server}. */
    void stop() {
        stopped = true;
        endIfOver();
    }

    private void endIfOver() {
        if (stopped && connections.isEmpty()) {
            mailbox.close();
            onEnd.run();
        }
    }
}
