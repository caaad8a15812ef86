package io.tapdisk.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.List;

/** A certificate authority made by openssl. It fills folders in QEMU's layout. */
public final class Authority {
    private static final String CURVE = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1";
    private static final String LOOPBACK = "DNS:localhost,IP:127.0.0.1,IP:::1";

    private final Path home;

    /** Makes the folder, which then holds only {@code ca-cert.pem} and its key: it serves a client with no certificate. */
    public Authority(Path home) {
        Needs.tools("openssl");
        this.home = home;
        openssl(
                home,
                "req -x509 " + CURVE + " -nodes -keyout ca-key.pem -out ca-cert.pem -days 2 -subj /CN="
                        + home.getFileName() + " -addext keyUsage=critical,keyCertSign,cRLSign");
    }

    public Path home() {
        return home;
    }

    /** Fills the folder for both sides, with a server's certificate for the loopback names. */
    public Path issueBoth(Path folder) {
        return issue(issue(folder, "server"), "client");
    }

    /** {@code side} is {@code server} or {@code client}. Returns the folder. */
    public Path issue(Path folder, String side) {
        return issue(folder, side, LOOPBACK, 2, CURVE);
    }

    /** {@code names} is such as {@code DNS:other.example}. With no days, the certificate has just expired. */
    public Path issue(Path folder, String side, String names, int days) {
        return issue(folder, side, names, days, CURVE);
    }

    /** {@code newKey} is such as {@code -newkey rsa:2048}. */
    public Path issue(Path folder, String side, String names, int days, String newKey) {
        openssl(
                folder,
                "req -new %s -nodes -keyout %s-key.pem -out request -subj /CN=%s -addext subjectAltName=%s -addext extendedKeyUsage=%sAuth -addext keyUsage=digitalSignature,keyEncipherment -addext basicConstraints=CA:FALSE"
                        .formatted(newKey, side, side, names, side));
        openssl(
                home,
                "x509 -req -copy_extensions copy -CA ca-cert.pem -CAkey ca-key.pem -days " + days,
                "-in",
                folder.resolve("request").toString(),
                "-out",
                folder.resolve(side + "-cert.pem").toString());
        trustIn(folder);
        return folder;
    }

    /** Makes this the authority that the folder trusts. */
    public void trustIn(Path folder) {
        try {
            Files.copy(home.resolve("ca-cert.pem"), folder.resolve("ca-cert.pem"), StandardCopyOption.REPLACE_EXISTING);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Writes the folder's {@code ca-crl.pem}. */
    public void revoke(Path certificate, Path folder) throws IOException {
        Files.writeString(home.resolve("index"), "");
        Files.writeString(home.resolve("ca.conf"), "[ca]\ndefault_ca=it\n[it]\ndatabase=index\ndefault_md=sha256\n");
        String asAuthority = "ca -config ca.conf -cert ca-cert.pem -keyfile ca-key.pem";
        openssl(home, asAuthority, "-revoke", certificate.toString());
        openssl(
                home,
                asAuthority + " -gencrl -crldays 2",
                "-out",
                folder.resolve("ca-crl.pem").toString());
    }

    public static void openssl(Path folder, String words, String... more) {
        List<String> command = new ArrayList<>(List.of(("openssl " + words).split(" ")));
        command.addAll(List.of(more));
        try {
            Process process = new ProcessBuilder(command)
                    .directory(Files.createDirectories(folder).toFile())
                    .redirectErrorStream(true)
                    .start();
            String output = new String(process.getInputStream().readAllBytes(), UTF_8);
            assertThat(process.onExit().join().exitValue())
                    .as("%s: %s", command, output)
                    .isZero();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
