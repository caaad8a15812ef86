package io.tapdisk.internal.net;

import io.netty.buffer.ByteBufAllocator;
import io.netty.handler.ssl.ClientAuth;
import io.netty.handler.ssl.OpenSsl;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslContextBuilder;
import io.netty.handler.ssl.SslHandler;
import io.netty.handler.ssl.SslProvider;
import io.netty.handler.ssl.util.InsecureTrustManagerFactory;
import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.net.CertificateFolder.Identity;
import io.tapdisk.internal.net.CertificateFolder.Side;
import java.nio.file.Path;
import java.util.Optional;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;

/**
 * One side's keys and trust, read once. The JDK judges certificates, and BoringSSL does the rest: it takes less processor
 * time, and is fast from the first request.
 */
public final class Tls {
    static {
        NettySettings.apply();
    }

    private static final int MAX_SESSIONS = 256;

    private final SslContext context;
    private final @Nullable String peerName;

    private Tls(SslContextBuilder builder, @Nullable String peerName, String what) throws DiskException {
        this.peerName = peerName;
        if (!OpenSsl.isAvailable()) {
            throw new DiskException(
                    Errno.ENOSYS,
                    "cannot load the library for TLS: " + Failures.describe(OpenSsl.unavailabilityCause()));
        }
        try {
            context = builder.sslProvider(SslProvider.OPENSSL)
                    // Netty passes the key through a store in memory, and the default kind is slow on purpose.
                    .keyStoreType("JKS")
                    .sessionCacheSize(MAX_SESSIONS)
                    .protocols("TLSv1.3", "TLSv1.2")
                    .build();
        } catch (SSLException e) {
            throw new DiskException(Errno.EINVAL, what + ": " + Failures.describe(e));
        }
    }

    /** With {@code verifyPeer}, a client must show a certificate from one of the folder's authorities. */
    public static Tls forServer(Path folder, boolean verifyPeer) throws DiskException {
        CertificateFolder certificates = new CertificateFolder(folder);
        Identity identity = certificates.identity(Side.SERVER);
        SslContextBuilder builder = SslContextBuilder.forServer(identity.key, identity.chain);
        if (verifyPeer) {
            builder.trustManager(certificates.trust()).clientAuth(ClientAuth.REQUIRE);
        } else {
            // No client is asked for a certificate. This only spares reading the JDK's authorities.
            builder.trustManager(InsecureTrustManagerFactory.INSTANCE);
        }
        return new Tls(builder, null, folder.toString());
    }

    /** Checks the server's certificate and name, unless the URI says not to. With no folder, the JDK's authorities count. */
    public static Tls forClient(NbdUri uri) throws DiskException {
        SslContextBuilder builder =
                SslContextBuilder.forClient().endpointIdentificationAlgorithm(uri.tlsVerifyPeer() ? "HTTPS" : null);
        Optional<CertificateFolder> certificates = uri.tlsCertificates().map(CertificateFolder::new);
        if (!uri.tlsVerifyPeer()) {
            builder.trustManager(InsecureTrustManagerFactory.INSTANCE);
        } else if (certificates.isPresent()) {
            builder.trustManager(certificates.get().trust());
        }
        if (certificates.isPresent() && certificates.get().hasIdentity(Side.CLIENT)) {
            Identity identity = certificates.get().identity(Side.CLIENT);
            builder.keyManager(identity.key, identity.chain);
        }
        return new Tls(builder, uri.tlsHostname().orElse(uri.host()), uri.toString());
    }

    /** Returns the handler for one connection, which goes first in its pipeline once STARTTLS is agreed. */
    public SslHandler newHandler(ByteBufAllocator allocator) {
        // With no port, no session is resumed, so each connection checks the server anew.
        return peerName == null ? context.newHandler(allocator) : context.newHandler(allocator, peerName, -1);
    }
}
