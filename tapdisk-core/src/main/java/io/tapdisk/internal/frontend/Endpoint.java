package io.tapdisk.internal.frontend;

import java.nio.file.Path;
import java.util.Optional;

/** Where a user has asked for a disk to be served, besides the control folder. */
public record Endpoint(Optional<Path> socket, Optional<Tcp> tcp) {
    public static final Endpoint NONE = new Endpoint(Optional.empty(), Optional.empty());

    /**
     * NBD over TCP, as it was typed. The front end judges it.
     *
     * @param insecure allows listening beyond loopback without TLS
     */
    public record Tcp(String uri, Optional<Path> certificates, boolean verifyPeer, boolean insecure) {}

    public static Endpoint at(Path socket) {
        return new Endpoint(Optional.of(socket), Optional.empty());
    }

    public static Endpoint at(Tcp tcp) {
        return new Endpoint(Optional.empty(), Optional.of(tcp));
    }
}
