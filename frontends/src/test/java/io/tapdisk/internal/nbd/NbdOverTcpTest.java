package io.tapdisk.internal.nbd;

import static io.tapdisk.testing.WireClient.request;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.net.Transport;
import io.tapdisk.testing.Authority;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.WireClient;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.net.SocketException;
import java.nio.ByteBuffer;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** What only TCP has: TLS, export names, half-closed connections and strangers. {@link NbdServerTest} has the rest. */
class NbdOverTcpTest {
    private static final byte[] NOTHING = new byte[0];

    private static Endpoint.Tcp secure;
    private static SSLContext trusting;

    private final List<AutoCloseable> opened = new ArrayList<>();

    @BeforeAll
    static void issueCertificates(@TempDir Path scratch) throws IOException, GeneralSecurityException {
        Path folder = new Authority(scratch.resolve("authority")).issue(scratch.resolve("pki"), "server");
        secure = new Endpoint.Tcp("nbds://127.0.0.1:0", Optional.of(folder), false, false);
        KeyStore authorities = KeyStore.getInstance("JKS");
        authorities.load(null, null);
        try (InputStream in = Files.newInputStream(folder.resolve("ca-cert.pem"))) {
            authorities.setCertificateEntry(
                    "ca", CertificateFactory.getInstance("X.509").generateCertificate(in));
        }
        TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
        trust.init(authorities);
        trusting = SSLContext.getInstance("TLS");
        trusting.init(null, trust.getTrustManagers(), null);
    }

    @AfterEach
    void closeAll() throws Exception {
        for (AutoCloseable each : opened.reversed()) {
            each.close();
        }
    }

    private <T extends AutoCloseable> T keep(T closeable) {
        opened.add(closeable);
        return closeable;
    }

    private Socket dial(TcpDisk disk) throws IOException {
        Socket socket = keep(new Socket());
        socket.setTcpNoDelay(true);
        socket.connect(disk.address());
        return socket;
    }

    private static WireClient on(Socket socket) throws IOException {
        return new WireClient(socket, socket.getInputStream(), socket.getOutputStream());
    }

    private static WireClient greeted(Socket socket) throws IOException {
        WireClient client = on(socket);
        client.greet(3);
        return client;
    }

    private static WireClient underTls(Socket socket) throws IOException {
        return on(trusting.getSocketFactory().createSocket(socket, "localhost", socket.getPort(), true));
    }

    private static int ask(WireClient client, int option, byte[] data) throws IOException {
        client.sendOption(option, data);
        return client.optionReply();
    }

    private static WireClient go(WireClient client, String export) throws IOException {
        client.sendOption(Protocol.OPT_EXPORT_NAME, export.getBytes(UTF_8));
        assertThat(client.in.readLong()).isEqualTo(TcpDisk.SIZE);
        client.in.readShort();
        return client;
    }

    /** Returns what comes before the end, which is a reset if the server had not read everything. */
    private static byte[] rest(WireClient client) throws IOException {
        ByteArrayOutputStream rest = new ByteArrayOutputStream();
        try {
            client.in.transferTo(rest);
        } catch (SocketException reset) {
            assertThat(reset).hasMessageContaining("reset");
        }
        return rest.toByteArray();
    }

    private static byte[] option(int code) {
        return ByteBuffer.allocate(16).putLong(Protocol.IHAVEOPT).putInt(code).array();
    }

    @ParameterizedTest
    @EnumSource
    void nothingIsToldOrAgreedBeforeTls(Transport transport) throws IOException {
        TcpDisk disk = keep(TcpDisk.serve(transport, secure));
        Socket socket = dial(disk);
        WireClient plain = greeted(socket);
        for (int option : new int[] {3, 6, 7, 8, 9, 10, 99}) {
            assertThat(ask(plain, option, new byte[option == 3 || option == 8 ? 0 : 6]))
                    .isEqualTo(Protocol.REP_ERR_TLS_REQD);
        }
        assertThat(ask(plain, Protocol.OPT_STARTTLS, new byte[1])).isEqualTo(Protocol.REP_ERR_INVALID);
        assertThat(ask(plain, Protocol.OPT_STARTTLS, NOTHING)).isEqualTo(Protocol.REP_ACK);
        WireClient client = underTls(socket);
        assertThat(ask(client, Protocol.OPT_STARTTLS, NOTHING)).isEqualTo(Protocol.REP_ERR_INVALID);
        assertThat(go(client, "").read(0, TcpDisk.SIZE)).as("a simple reply").isEqualTo(new byte[TcpDisk.SIZE]);

        WireClient old = greeted(dial(disk));
        old.sendOption(Protocol.OPT_EXPORT_NAME, NOTHING);
        assertThat(rest(old)).isEmpty();
    }

    /** The pauses put the plaintext into the same read, into each queue between the threads, and behind the answer. */
    @ParameterizedTest
    @EnumSource
    void plaintextBehindStartTlsIsNeverTakenAsProtected(Transport transport) throws IOException {
        TcpDisk disk = keep(TcpDisk.serve(transport, secure));
        for (int round = 0; round < Effort.of(40, 4000); round++) {
            try (Socket socket = dial(disk)) {
                WireClient client = greeted(socket);
                byte[] both = ByteBuffer.allocate(32)
                        .put(option(Protocol.OPT_STARTTLS))
                        .put(option(Protocol.OPT_EXPORT_NAME))
                        .array();
                int split = round == 0 ? 32 : 16;
                client.out.write(both, 0, split);
                LockSupport.parkNanos(round % 40 * 10_000L);
                client.out.write(both, split, 32 - split);
                assertThatThrownBy(() -> {
                            client.optionReply();
                            underTls(socket).in.readLong();
                        })
                        .isInstanceOf(IOException.class);
            }
        }
    }

    @Test
    void aNamedExportIsServedUnderNoOtherName() throws IOException {
        String name = "d".repeat(Protocol.MAX_STRING_BYTES);
        TcpDisk disk = keep(TcpDisk.serve(
                Transport.EPOLL, new Endpoint.Tcp("nbd://127.0.0.1:0/" + name, Optional.empty(), false, false)));
        WireClient client = greeted(dial(disk));
        assertThat(ask(client, Protocol.OPT_GO, new byte[6])).isEqualTo(Protocol.REP_ERR_UNKNOWN);
        assertThat(List.of(ask(client, Protocol.OPT_LIST, NOTHING), client.optionReply()))
                .containsExactly(Protocol.REP_SERVER, Protocol.REP_ACK);
        assertThat(go(client, name).read(0, 1)).containsExactly(0);
        WireClient other = greeted(dial(disk));
        other.sendOption(Protocol.OPT_EXPORT_NAME, new byte[] {'d'});
        assertThat(rest(other)).isEmpty();
    }

    @ParameterizedTest
    @EnumSource
    void aClientThatHasClosedItsHalfGetsAllItsReplies(Transport transport) throws IOException {
        Socket socket = dial(keep(TcpDisk.serve(transport, TcpDisk.PLAIN)));
        WireClient client = go(greeted(socket), "");
        for (int cookie = 0; cookie < 8; cookie++) {
            client.out.write(request(0, Protocol.CMD_READ, cookie, 0, TcpDisk.SIZE));
        }
        socket.shutdownOutput();
        assertThat(client.in.readAllBytes().length).isEqualTo(8 * (16 + TcpDisk.SIZE));
    }

    @ParameterizedTest
    @EnumSource
    void aPausedDiskPushesBackOnAWriterAndThenTakesEverything(Transport transport) throws Exception {
        TcpDisk disk = keep(TcpDisk.serve(transport, TcpDisk.PLAIN));
        SocketChannel socket = keep(SocketChannel.open(disk.address()));
        WireClient client = go(greeted(socket.socket()), "");
        disk.thread().pause();
        ByteBuffer write = ByteBuffer.allocateDirect(28 + 4096)
                .put(request(0, Protocol.CMD_WRITE, 1, 0, 4096))
                .clear();
        int whole = 0;
        socket.configureBlocking(false);
        try (Selector selector = Selector.open()) {
            socket.register(selector, SelectionKey.OP_WRITE);
            while (socket.write(write) > 0 || selector.select(_ -> {}, 300) > 0) {
                if (!write.hasRemaining()) {
                    write.clear();
                    assertThat(++whole)
                            .as("writes of 4 KiB in our memory and the kernel's")
                            .isLessThan(16_000);
                }
            }
        }
        socket.configureBlocking(true);
        disk.thread().resume(disk.thread().disk().name());
        for (int answered = 0; answered < whole; answered++) {
            assertThat(client.reply()).isZero();
        }
        assertThat(whole).isGreaterThan(256);
    }

    @Test
    void strangersGiveWayToClientsAndClientsLeaveRoomForLocalTools() throws IOException {
        TcpDisk disk = keep(TcpDisk.serve(Transport.best(), TcpDisk.PLAIN));
        Socket elsewhere = keep(new Socket());
        elsewhere.bind(new InetSocketAddress("127.0.0.2", 0));
        elsewhere.connect(disk.address());
        WireClient slow = greeted(elsewhere);
        WireClient stranger = greeted(dial(disk));
        for (int count = 2; count <= TcpClients.MAX_HANDSHAKES; count++) {
            greeted(dial(disk));
        }
        assertThat(rest(stranger)).isEmpty();
        go(slow, "");
        for (int count = 1; count < TcpClients.MAX_CONNECTIONS; count++) {
            go(greeted(dial(disk)), "");
        }
        assertThat(rest(on(dial(disk)))).isEmpty();
        assertThat(keep(WireClient.connected(disk.attachment().node())).read(0, 1))
                .containsExactly(0);
        assertThat(slow.read(0, 1)).containsExactly(0);
    }

    @Test
    @Execution(ExecutionMode.CONCURRENT)
    void aHandshakeHasATimeLimitAndAnIdleClientHasNone() throws IOException {
        TcpDisk disk = keep(TcpDisk.serve(Transport.best(), secure));
        Socket socket = dial(disk);
        ask(greeted(socket), Protocol.OPT_STARTTLS, NOTHING);
        WireClient idle = go(underTls(socket), "");
        WireClient beforeTls = greeted(dial(disk));
        WireClient inTls = greeted(dial(disk));
        ask(inTls, Protocol.OPT_STARTTLS, NOTHING);
        assertThat(rest(beforeTls)).isEmpty();
        assertThat(rest(inTls)).isEmpty();
        assertThat(idle.read(0, 1)).containsExactly(0);
    }

    @ParameterizedTest
    @EnumSource
    void aTakenPortIsRefusedAndAClosedOneIsFreeAtOnce(Transport transport) throws IOException {
        Endpoint.Tcp same;
        try (TcpDisk first = TcpDisk.serve(transport, TcpDisk.PLAIN)) {
            go(greeted(dial(first)), "");
            same = new Endpoint.Tcp(first.attachment().address(), Optional.empty(), false, false);
            assertThatThrownBy(() -> TcpDisk.serve(transport, same))
                    .hasMessage(same.uri() + ": cannot listen: Address already in use")
                    .isInstanceOfSatisfying(
                            DiskException.class, e -> assertThat(e.errno()).isEqualTo(Errno.EADDRINUSE));
        }
        assertThat(go(greeted(dial(keep(TcpDisk.serve(transport, same)))), "").read(0, 1))
                .containsExactly(0);
    }
}
