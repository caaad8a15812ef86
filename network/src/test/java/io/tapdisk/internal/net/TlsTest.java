package io.tapdisk.internal.net;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.handler.codec.DecoderException;
import io.netty.handler.ssl.SslHandler;
import io.tapdisk.DiskException;
import io.tapdisk.testing.Authority;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class TlsTest {
    @TempDir
    Path scratch;

    private Authority authority;
    private Path folder;

    @BeforeEach
    void issue() {
        authority = new Authority(scratch.resolve("authority"));
        folder = authority.issueBoth(scratch.resolve("pki"));
    }

    /** Returns the first side's complaint, or nothing if both finish the handshake. */
    private String shakeHands(String host, Path clientFolder, String query) throws DiskException {
        NbdUri uri = NbdUri.parse("nbds://" + host + "?tls-certificates=" + clientFolder + query);
        SslHandler serving = Tls.forServer(folder, true).newHandler(ByteBufAllocator.DEFAULT);
        SslHandler asking = Tls.forClient(uri).newHandler(ByteBufAllocator.DEFAULT);
        EmbeddedChannel server = new EmbeddedChannel(serving);
        EmbeddedChannel client = new EmbeddedChannel(asking);
        try {
            while (!client.outboundMessages().isEmpty()
                    || !server.outboundMessages().isEmpty()) {
                pass(client, server);
                pass(server, client);
            }
        } catch (DecoderException e) {
            return Failures.describe(e);
        }
        assertThat(serving.handshakeFuture().isSuccess()
                        && asking.handshakeFuture().isSuccess())
                .isTrue();
        return "";
    }

    private static void pass(EmbeddedChannel from, EmbeddedChannel to) {
        from.runPendingTasks();
        for (Object bytes = from.readOutbound(); bytes != null; bytes = from.readOutbound()) {
            to.writeInbound(bytes);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"ec -pkeyopt ec_paramgen_curve:secp384r1", "rsa:2048"})
    void keysAreReadInTheFormsOfOpensslAndOfCerttool(String kind) throws Exception {
        authority.issue(folder, "server", "DNS:localhost", 1, "-newkey " + kind);
        assertThat(shakeHands("localhost", folder, "")).isEmpty();
        Authority.openssl(folder, "pkey -in server-key.pem -traditional -out bare");
        Files.writeString(
                folder.resolve("server-key.pem"), "Public Key Info:\n\n" + Files.readString(folder.resolve("bare")));
        assertThat(folder.resolve("server-key.pem")).content().containsPattern("BEGIN (RSA|EC) PRIVATE KEY");
        assertThat(shakeHands("localhost", folder, "")).isEmpty();
    }

    @Test
    void aClientChecksTheServersNameAndAuthority() throws DiskException {
        assertThat(shakeHands("127.0.0.1", folder, "")).isEmpty();
        assertThat(shakeHands("other.example", folder, "")).contains("other.example");
        assertThat(shakeHands("other.example", folder, "&tls-hostname=localhost"))
                .isEmpty();
        Path doubter = authority.issue(scratch.resolve("doubter"), "client");
        new Authority(scratch.resolve("other")).trustIn(doubter);
        assertThat(shakeHands("localhost", doubter, "")).contains("not from a trusted authority");
        assertThat(shakeHands("other.example", doubter, "&tls-verify-peer=0")).isEmpty();
    }

    @Test
    void aServerRefusesAMissingOrRevokedCertificate() throws IOException {
        assertThat(shakeHands("localhost", authority.home(), "")).contains("certificate");
        Path revoked = authority.issue(scratch.resolve("revoked"), "client");
        authority.revoke(revoked.resolve("client-cert.pem"), folder);
        assertThat(shakeHands("localhost", revoked, "")).contains("revoked");
        assertThat(shakeHands("localhost", folder, "")).isEmpty();
    }

    private void assertRefused(String file, String why) {
        assertThatThrownBy(() -> Tls.forServer(folder, true))
                .isInstanceOf(DiskException.class)
                .hasMessageStartingWith(folder.resolve(file) + ": ")
                .hasMessageContaining(why);
    }

    @Test
    void anUnusableFileIsNamed() throws IOException {
        Path key = folder.resolve("server-key.pem");
        Files.writeString(folder.resolve("ca-crl.pem"), "");
        assertRefused("ca-crl.pem", "no revocation list");
        Files.delete(folder.resolve("ca-cert.pem"));
        assertRefused("ca-cert.pem", "No such file");
        Files.copy(folder.resolve("client-key.pem"), key, StandardCopyOption.REPLACE_EXISTING);
        assertRefused("server-key.pem", "does not match " + folder.resolve("server-cert.pem"));
        for (String form : List.of("", " -traditional")) {
            Authority.openssl(folder, "pkey -in client-key.pem -aes128 -passout pass:word -out server-key.pem" + form);
            assertRefused("server-key.pem", "encrypted");
        }
        Files.writeString(key, "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n");
        assertRefused("server-key.pem", "damaged");
        Files.delete(key);
        Files.createDirectory(key);
        assertRefused("server-key.pem", "not a regular file");
        Files.delete(key);
        Files.copy(
                folder.resolve("client-cert.pem"),
                folder.resolve("server-cert.pem"),
                StandardCopyOption.REPLACE_EXISTING);
        assertRefused("server-cert.pem", "not for a TLS server");
        authority.issue(folder, "server", "DNS:localhost", 0);
        assertRefused("server-cert.pem", "expired at");
        authority.issue(folder, "server", "DNS:localhost", 1, "-newkey ed25519");
        assertRefused("server-key.pem", "only RSA and EC");
    }
}
