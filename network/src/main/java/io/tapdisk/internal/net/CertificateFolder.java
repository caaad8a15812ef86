package io.tapdisk.internal.net;

import io.tapdisk.DiskException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.PrivateKey;
import java.security.cert.CRL;
import java.security.cert.CertPathValidatorException;
import java.security.cert.Certificate;
import java.security.cert.CertificateParsingException;
import java.security.cert.PKIXBuilderParameters;
import java.security.cert.PKIXCertPathChecker;
import java.security.cert.TrustAnchor;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import javax.net.ssl.CertPathTrustManagerParameters;
import javax.net.ssl.TrustManagerFactory;

/** Certificates in QEMU's layout. What could never be accepted is refused here, where the error can name its file. */
record CertificateFolder(Path folder) {
    private static final String ANY_PURPOSE = "2.5.29.37.0";

    enum Side {
        SERVER("server", "1.3.6.1.5.5.7.3.1"),
        CLIENT("client", "1.3.6.1.5.5.7.3.2");

        private final String prefix;
        private final String purpose;

        Side(String prefix, String purpose) {
            this.prefix = prefix;
            this.purpose = purpose;
        }
    }

    /** It is no record, whose text would hold the key's. */
    static final class Identity {
        final PrivateKey key;
        final List<X509Certificate> chain;

        private Identity(PrivateKey key, List<X509Certificate> chain) {
            this.key = key;
            this.chain = chain;
        }
    }

    private Path certificateOf(Side side) {
        return folder.resolve(side.prefix + "-cert.pem");
    }

    private Path keyOf(Side side) {
        return folder.resolve(side.prefix + "-key.pem");
    }

    /** A broken link counts, so that it is reported and not taken for a choice. */
    private static boolean isThere(Path file) {
        return !Files.notExists(file, LinkOption.NOFOLLOW_LINKS);
    }

    boolean hasIdentity(Side side) {
        return isThere(certificateOf(side)) || isThere(keyOf(side));
    }

    Identity identity(Side side) throws DiskException {
        PemFile file = new PemFile(certificateOf(side));
        List<X509Certificate> chain = file.certificates();
        for (X509Certificate certificate : chain) {
            requireCurrent(certificate, file);
        }
        try {
            List<String> purposes = chain.getFirst().getExtendedKeyUsage();
            if (purposes != null && !purposes.contains(side.purpose) && !purposes.contains(ANY_PURPOSE)) {
                throw file.invalid("the certificate is not for a TLS " + side.prefix);
            }
        } catch (CertificateParsingException e) {
            throw file.invalid("the certificate's purposes are damaged");
        }
        return new Identity(
                new PemFile(keyOf(side)).privateKeyFor(chain.getFirst().getPublicKey(), certificateOf(side)), chain);
    }

    /** Trusts what the authorities that have not expired have signed, and have not revoked. */
    TrustManagerFactory trust() throws DiskException {
        PemFile file = new PemFile(folder.resolve("ca-cert.pem"));
        List<X509Certificate> authorities = file.certificates();
        Set<TrustAnchor> anchors = authorities.stream()
                .filter(authority -> whyNotCurrent(authority).isEmpty())
                .map(authority -> new TrustAnchor(authority, null))
                .collect(Collectors.toSet());
        if (anchors.isEmpty()) {
            requireCurrent(authorities.getFirst(), file);
        }
        Path revoked = folder.resolve("ca-crl.pem");
        try {
            PKIXBuilderParameters rules = new PKIXBuilderParameters(anchors, null);
            // The JDK's own check would ask the network.
            rules.setRevocationEnabled(false);
            if (isThere(revoked)) {
                rules.addCertPathChecker(new Revocations(new PemFile(revoked).revocationLists()));
            }
            TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
            trust.init(new CertPathTrustManagerParameters(rules));
            return trust;
        } catch (GeneralSecurityException e) {
            throw file.invalid(Failures.describe(e));
        }
    }

    private static void requireCurrent(X509Certificate certificate, PemFile file) throws DiskException {
        Optional<String> why = whyNotCurrent(certificate);
        if (why.isPresent()) {
            throw file.invalid("the certificate of " + certificate.getSubjectX500Principal() + " " + why.get());
        }
    }

    private static Optional<String> whyNotCurrent(X509Certificate certificate) {
        Instant start = certificate.getNotBefore().toInstant();
        Instant end = certificate.getNotAfter().toInstant();
        if (Instant.now().isBefore(start)) {
            return Optional.of("is not valid before " + start);
        }
        return Instant.now().isAfter(end) ? Optional.of("expired at " + end) : Optional.empty();
    }

    private static final class Revocations extends PKIXCertPathChecker {
        private final List<CRL> lists;

        Revocations(List<CRL> lists) {
            this.lists = lists;
        }

        @Override
        public void check(Certificate certificate, Collection<String> unresolved) throws CertPathValidatorException {
            if (lists.stream().anyMatch(list -> list.isRevoked(certificate))) {
                throw new CertPathValidatorException("the peer's certificate is revoked");
            }
        }

        @Override
        public void init(boolean forward) {}

        @Override
        public boolean isForwardCheckingSupported() {
            return true;
        }

        @Override
        public Set<String> getSupportedExtensions() {
            return Set.of();
        }
    }
}
