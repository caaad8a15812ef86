package io.tapdisk.internal.net;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.Signature;
import java.security.cert.CRL;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.interfaces.RSAKey;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Set;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/** A file of certificates or a key, as OpenSSL and GnuTLS write them. Each error names it, and quotes none of it. */
final class PemFile {
    private static final int MAX_BYTES = 16 << 20;
    private static final Pattern BLOCK =
            Pattern.compile("-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END \\1-----", Pattern.DOTALL);
    private static final int DER_OCTET_STRING = 0x04;
    private static final int DER_SEQUENCE = 0x30;
    private static final int DER_LONG_LENGTH = 0x80;
    private static final byte[] DER_ZERO = {2, 1, 0};

    private final Path path;
    private final List<MatchResult> blocks;

    PemFile(Path path) throws DiskException {
        this.path = path;
        if (Files.exists(path) && !Files.isRegularFile(path)) {
            throw invalid("not a regular file");
        }
        byte[] bytes;
        try (InputStream in = Files.newInputStream(path)) {
            bytes = in.readNBytes(MAX_BYTES + 1);
        } catch (IOException e) {
            throw DiskException.of(e, path.toString());
        }
        if (bytes.length > MAX_BYTES) {
            throw invalid("the limit for such a file is " + (MAX_BYTES >> 20) + " MiB");
        }
        blocks = BLOCK.matcher(new String(bytes, US_ASCII)).results().toList();
    }

    DiskException invalid(String why) {
        return new DiskException(Errno.EINVAL, path + ": " + why);
    }

    /** Returns at least one. */
    List<X509Certificate> certificates() throws DiskException {
        List<X509Certificate> certificates = new ArrayList<>();
        try {
            for (MatchResult block : labelled("CERTIFICATE", "certificate")) {
                certificates.add((X509Certificate) CertificateFactory.getInstance("X.509")
                        .generateCertificate(new ByteArrayInputStream(decode(block))));
            }
        } catch (GeneralSecurityException e) {
            throw invalid("a certificate is damaged");
        }
        return certificates;
    }

    List<CRL> revocationLists() throws DiskException {
        List<CRL> lists = new ArrayList<>();
        try {
            for (MatchResult block : labelled("X509 CRL", "revocation list")) {
                lists.add(CertificateFactory.getInstance("X.509").generateCRL(new ByteArrayInputStream(decode(block))));
            }
        } catch (GeneralSecurityException e) {
            throw invalid("a revocation list is damaged");
        }
        return lists;
    }

    /** Returns the key, once it has proved to be the other half of the one in the certificate. */
    PrivateKey privateKeyFor(PublicKey certified, Path certificate) throws DiskException {
        if (!Set.of("RSA", "EC").contains(certified.getAlgorithm())) {
            throw invalid(
                    "only RSA and EC keys are supported, and " + certificate + " is for " + certified.getAlgorithm());
        }
        MatchResult block = labelled("PRIVATE KEY", "private key").getFirst();
        if (block.group(1).startsWith("ENCRYPTED") || block.group(2).contains(",ENCRYPTED")) {
            throw invalid("the key is encrypted; store it without a passphrase, readable only by its owner");
        }
        byte[] encoded = block.group(1).equals("PRIVATE KEY") ? decode(block) : asPkcs8(decode(block), certified);
        try {
            PrivateKey key =
                    KeyFactory.getInstance(certified.getAlgorithm()).generatePrivate(new PKCS8EncodedKeySpec(encoded));
            if (arePair(key, certified)) {
                return key;
            }
        } catch (GeneralSecurityException e) {
            throw invalid("the key is damaged, or is not the " + certified.getAlgorithm() + " key of " + certificate);
        }
        throw invalid("the key does not match " + certificate);
    }

    private static boolean arePair(PrivateKey key, PublicKey certified) throws GeneralSecurityException {
        if (key instanceof RSAKey one && certified instanceof RSAKey other) {
            return one.getModulus().equals(other.getModulus());
        }
        Signature signature = Signature.getInstance("SHA256withECDSA");
        signature.initSign(key);
        byte[] signed = signature.sign();
        signature.initVerify(certified);
        return signature.verify(signed);
    }

    /** certtool writes a bare RSA or EC key. The JDK wants it with the name of its algorithm, which the public key has. */
    private static byte[] asPkcs8(byte[] bareKey, PublicKey certified) {
        ByteBuffer publicKey = ByteBuffer.wrap(certified.getEncoded());
        readLength(publicKey);
        byte[] algorithm = new byte[readLength(publicKey)];
        publicKey.get(algorithm);
        return der(DER_SEQUENCE, DER_ZERO, der(DER_SEQUENCE, algorithm), der(DER_OCTET_STRING, bareKey));
    }

    /** Moves past an element's tag and length. */
    private static int readLength(ByteBuffer element) {
        element.get();
        int first = Byte.toUnsignedInt(element.get());
        int length = first < DER_LONG_LENGTH ? first : 0;
        for (int more = first - DER_LONG_LENGTH; more > 0; more--) {
            length = length << Byte.SIZE | Byte.toUnsignedInt(element.get());
        }
        return length;
    }

    private static byte[] der(int tag, byte[]... parts) {
        int length = Arrays.stream(parts).mapToInt(part -> part.length).sum();
        ByteArrayOutputStream element = new ByteArrayOutputStream();
        element.write(tag);
        if (length >= DER_LONG_LENGTH) {
            int digits = Math.ceilDiv(Integer.SIZE - Integer.numberOfLeadingZeros(length), Byte.SIZE);
            element.write(DER_LONG_LENGTH | digits);
            while (--digits > 0) {
                element.write(length >> (digits * Byte.SIZE));
            }
        }
        element.write(length);
        Arrays.stream(parts).forEach(element::writeBytes);
        return element.toByteArray();
    }

    private List<MatchResult> labelled(String ending, String what) throws DiskException {
        List<MatchResult> found =
                blocks.stream().filter(block -> block.group(1).endsWith(ending)).toList();
        if (found.isEmpty()) {
            throw invalid("it holds no " + what + " in PEM form");
        }
        return found;
    }

    private byte[] decode(MatchResult block) throws DiskException {
        try {
            return Base64.getMimeDecoder().decode(block.group(2));
        } catch (IllegalArgumentException e) {
            throw invalid("its PEM encoding is damaged");
        }
    }
}
