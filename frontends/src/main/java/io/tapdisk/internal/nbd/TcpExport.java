package io.tapdisk.internal.nbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.net.NbdUri;
import io.tapdisk.internal.net.Tls;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.util.Optional;

/** An {@link Endpoint.Tcp} that has been found safe, with its host resolved and its keys read. */
record TcpExport(NbdUri uri, InetSocketAddress address, Optional<Tls> tls) {
    static TcpExport of(Endpoint.Tcp asked) throws DiskException {
        NbdUri uri = NbdUri.parse(asked.uri());
        if (uri.socket().isPresent()) {
            throw invalid(asked, "for a Unix socket, give --nbd its path");
        } else if (asked.uri().contains("?")) {
            throw invalid(asked, "parameters are for clients; a server has --tls-certificates and --tls-verify-peer");
        } else if (uri.tls() && asked.certificates().isEmpty()) {
            throw invalid(asked, "nbds:// needs --tls-certificates DIR");
        } else if (uri.tls() && asked.insecure()) {
            throw invalid(asked, "--insecure is for nbd://; nbds:// always requires TLS");
        } else if (!uri.tls() && (asked.certificates().isPresent() || asked.verifyPeer())) {
            throw invalid(asked, "nbd:// has no TLS; write nbds://");
        }
        InetAddress host;
        try {
            host = InetAddress.getByName(uri.host());
        } catch (UnknownHostException e) {
            throw invalid(asked, "cannot find the host's address: " + e.getMessage());
        }
        if (!uri.tls() && !host.isLoopbackAddress() && !asked.insecure()) {
            throw invalid(
                    asked,
                    "whoever reaches " + host.getHostAddress()
                            + " could use the disk; serve nbds:// with --tls-certificates and --tls-verify-peer, or add --insecure");
        }
        return new TcpExport(
                uri,
                new InetSocketAddress(host, uri.port()),
                uri.tls()
                        ? Optional.of(Tls.forServer(asked.certificates().orElseThrow(), asked.verifyPeer()))
                        : Optional.empty());
    }

    private static DiskException invalid(Endpoint.Tcp asked, String why) {
        return new DiskException(Errno.EINVAL, asked.uri() + ": " + why);
    }

    Terms terms() {
        return new Terms(uri.export(), uri.tls());
    }
}
