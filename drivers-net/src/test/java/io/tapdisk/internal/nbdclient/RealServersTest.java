package io.tapdisk.internal.nbdclient;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.testing.Authority;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The driver against nbdkit and qemu-nbd, on loopback. */
class RealServersTest {
    private static final int SIZE = 8 << 20;

    @TempDir
    static Path certificates;

    @TempDir
    Path folder;

    private Process server;
    private int port;

    @BeforeAll
    static void issueCertificates() {
        new Authority(certificates.resolve("authority")).issueBoth(certificates.resolve("good"));
        new Authority(certificates.resolve("stranger"));
    }

    @BeforeEach
    void makeStore() throws IOException {
        Needs.tools("nbdkit", "qemu-nbd");
        try (RandomAccessFile store =
                        new RandomAccessFile(folder.resolve("store").toFile(), "rw");
                ServerSocket probe = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            store.setLength(SIZE);
            port = probe.getLocalPort();
        }
    }

    @AfterEach
    void stopServer() {
        if (server != null) {
            server.destroyForcibly().onExit().join();
        }
    }

    private String expand(String text) {
        return text.replace("NBDKIT", "nbdkit -f -P DIR/pid")
                .replace("QEMU", "qemu-nbd -t -f raw --discard=unmap --pid-file DIR/pid DIR/store")
                .replace("TLSKIT", "--tls=require --tls-verify-peer --tls-certificates PKI/good")
                .replace("TLSOBJECT", "--object tls-creds-x509,id=t,endpoint=server,dir=PKI/good --tls-creds t")
                .replace("PORT", Integer.toString(port))
                .replace("DIR", folder.toString())
                .replace("PKI", certificates.toString());
    }

    private void serve(String command) throws IOException {
        server = new ProcessBuilder(expand(command).split(" "))
                .redirectErrorStream(true)
                .redirectOutput(folder.resolve("log").toFile())
                .start();
        Patience.await(Duration.ofMinutes(1), () -> Files.exists(folder.resolve("pid")) || !server.isAlive());
        assertThat(server.isAlive()).as(Files.readString(folder.resolve("log"))).isTrue();
    }

    private DiskClient open(String image, boolean readOnly) throws DiskException {
        return DiskClient.real(expand(image), readOnly, new NbdDriver());
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            NBDKIT -i 127.0.0.1 -p PORT file DIR/store | nbd://localhost:PORT | true
            NBDKIT -i 127.0.0.1 -p PORT TLSKIT file DIR/store | nbd:nbds://localhost:PORT?tls-certificates=PKI/good | true
            NBDKIT -U DIR/s TLSKIT file DIR/store | nbds+unix:///?socket=DIR/s&tls-certificates=PKI/good | true
            NBDKIT -i 127.0.0.1 -p PORT --no-sr file DIR/store | nbd:127.0.0.1:PORT | false
            NBDKIT -U DIR/s --mask-handshake=0 file DIR/store | nbd:DIR/s | false
            NBDKIT -U DIR/s --no-sr --filter=nozero file DIR/store | nbd:unix:DIR/s | false
            NBDKIT -U DIR/s --filter=blocksize-policy file DIR/store blocksize-minimum=512 blocksize-maximum=64K blocksize-error-policy=error | nbd:DIR/s | true
            QEMU -b 127.0.0.1 -p PORT -x a/b | nbd://127.0.0.1:PORT/a/b | true
            QEMU -b 127.0.0.1 -p PORT TLSOBJECT | nbds://127.0.0.1:PORT?tls-certificates=PKI/good | true
            QEMU -k DIR/s -x tapdisk_client | nbd:DIR/s | true
            QEMU -k DIR/s -x x | nbd:nbd+unix:///x?socket=DIR/s | true
            """)
    void whatIsWrittenIsInTheServersFile(String command, String image, boolean hasExtents) throws IOException {
        serve(command);
        byte[] expected = new byte[SIZE];
        byte[] noise = new byte[3 << 20];
        new Random(1).nextBytes(noise);
        System.arraycopy(noise, 0, expected, 512, noise.length);
        Arrays.fill(expected, 4096, 200 << 10, (byte) 0);
        try (DiskClient disk = open(image, false)) {
            disk.write(512, noise);
            disk.run(DiskClient.asking(Request.Kind.WRITE_ZEROES, 4096, (200 << 10) - 4096));
            disk.run(DiskClient.asking(Request.Kind.DISCARD, 6 << 20, 1 << 20));
            assertThat(disk.flush()).isZero();
            assertThat(Arrays.mismatch(disk.readAll(), expected)).isEqualTo(-1);
            assertThat(disk.run(DiskClient.asking(Request.Kind.EXTENT, 1 << 20, 1 << 20))
                            .extentIsZeros())
                    .isFalse();
            assertThat(disk.run(DiskClient.asking(Request.Kind.EXTENT, 7 << 20, 1 << 20))
                            .extentIsZeros())
                    .isEqualTo(hasExtents);
        }
        assertThat(Arrays.mismatch(Files.readAllBytes(folder.resolve("store")), expected))
                .isEqualTo(-1);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            NBDKIT -i 127.0.0.1 -p PORT TLSKIT null | nbds://localhost:PORT?tls-certificates=PKI/stranger | not from a trusted authority
            NBDKIT -i 127.0.0.1 -p PORT TLSKIT null | nbds://localhost:PORT?tls-certificates=PKI/good&tls-hostname=other.example | matching other.example
            NBDKIT -i 127.0.0.1 -p PORT TLSKIT null | nbds://localhost:PORT?tls-certificates=PKI/authority | client certificate
            QEMU -b 127.0.0.1 -p PORT TLSOBJECT | nbds://localhost:PORT?tls-certificates=PKI/authority | client certificate
            NBDKIT -i 127.0.0.1 -p PORT TLSKIT null | nbds://localhost:PORT?tls-certificates=DIR | ca-cert.pem: No such file
            NBDKIT -i 127.0.0.1 -p PORT TLSKIT null | nbd://localhost:PORT | requires TLS
            NBDKIT -i 127.0.0.1 -p PORT --tls=off null | nbds://localhost:PORT | does not offer TLS
            NBDKIT -U DIR/s null | nbd://127.0.0.1:PORT | cannot connect: Connection refused
            NBDKIT -U DIR/s null | nbd:DIR/other | cannot connect: No such file
            NBDKIT -U DIR/s -r null | nbd:DIR/s | read-only; attach it with -R
            NBDKIT -U DIR/s --filter=blocksize-policy null blocksize-minimum=4096 | nbd:DIR/s | minimum block size is 4096
            QEMU -k DIR/s -x x | nbd+unix:///y?socket=DIR/s | has no export 'y'
            """)
    void aRefusalNamesItsCause(String command, String image, String cause) throws IOException {
        serve(command);
        assertThatThrownBy(() -> open(image, false))
                .isInstanceOf(DiskException.class)
                .hasMessageStartingWith("nbd")
                .hasMessageContaining(cause);
    }

    /** It only reads, since nbdkit 1.32 refuses such a client the flushes that it has offered. */
    @Test
    void anOldstyleServerIsUnderstood() throws IOException {
        Files.write(folder.resolve("store"), DiskClient.filled(1024, 7));
        serve("NBDKIT -i 127.0.0.1 -p PORT --oldstyle file DIR/store");
        try (DiskClient disk = open("nbd:127.0.0.1:PORT", true)) {
            assertThat(disk.readAll()).isEqualTo(DiskClient.filled(1024, 7));
        }
    }

    @Test
    void aLastPartialSectorIsPaddedForAReaderAndLeftOutForAWriter() throws IOException {
        Files.write(folder.resolve("store"), DiskClient.filled(1000, 7));
        serve("NBDKIT -U DIR/s file DIR/store");
        try (DiskClient reader = open("nbd:DIR/s", true);
                DiskClient writer = open("nbd:DIR/s", false)) {
            assertThat(reader.readAll()).isEqualTo(Arrays.copyOf(DiskClient.filled(1000, 7), 1024));
            assertThat(reader.run(DiskClient.asking(Request.Kind.EXTENT, 512, 512))
                            .extentIsZeros())
                    .isFalse();
            assertThat(writer.disk().size()).isEqualTo(512);
        }
    }

    @Test
    void aSilentAddressIsGivenUp() throws IOException {
        Needs.that(Effort.SOAK, "it waits for the whole limit, so it is left to make soak");

        try (ServerSocket silent = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            assertThatThrownBy(() -> open("nbd://127.0.0.1:" + silent.getLocalPort(), false))
                    .hasMessageContaining("no handshake within 10 s");
        }
    }
}
