package io.tapdisk.internal.nbd;

import static io.tapdisk.testing.DiskClient.filled;
import static io.tapdisk.testing.WireClient.request;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.net.Transport;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.ThreadOwner;
import io.tapdisk.testing.WireClient;
import java.io.IOException;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Clients that misbehave. The system tests cover those that do not. */
@ParameterizedClass
@ValueSource(strings = {"unix", "IO_URING", "EPOLL"})
class NbdServerTest {
    private static final int SIZE = 40 << 20;
    private static final int READ = 0;
    private static final int WRITE = 1;

    @TempDir
    Path folder;

    @Parameter
    String way;

    private SocketAddress socket;
    private Path file;
    private DiskThread disk;
    private Attachment attachment;

    @BeforeEach
    void serve() throws DiskException {
        Optional<Transport> transport =
                way.equals("unix") ? Optional.empty() : Optional.of(TcpDisk.needs(Transport.valueOf(way)));
        Endpoint endpoint = transport.isEmpty() ? Endpoint.at(folder.resolve("s")) : Endpoint.at(TcpDisk.PLAIN);
        disk = DiskThread.open(new ImageName("heap", "x"), false, new Drivers(List.of(new HeapDriver(SIZE))));
        attachment =
                new NbdFrontend(transport).attach(disk, new Frontend.Options(0, endpoint, 0, new ThreadOwner(disk)));
        file = attachment.node();
        socket = transport.isEmpty() ? UnixDomainSocketAddress.of(file) : TcpDisk.addressOf(attachment);
    }

    @AfterEach
    void stop() throws DiskException {
        if (attachment != null) {
            attachment.detach();
            attachment = null;
            disk.close();
        }
        assertThat(file == null || Files.notExists(file)).isTrue();
    }

    @Test
    void theSocketIsItsOwnersAlone() throws IOException {
        assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(file)))
                .isEqualTo("rw-------");
    }

    @Test
    void badOptionsGetErrorsAndTheHandshakeGoesOn() throws IOException {
        try (WireClient client = new WireClient(socket, 3)) {
            client.sendOption(99, new byte[5]);
            assertThat(client.optionReply()).isEqualTo(0x80000001);
            client.sendOption(7, filled(6, 0xff));
            assertThat(client.optionReply()).isEqualTo(0x80000003);
            client.sendOption(10, new byte[8]);
            assertThat(client.optionReply()).isEqualTo(0x80000003);
            client.sendOption(7, new byte[100_000]);
            assertThat(client.optionReply()).isEqualTo(0x80000009);

            client.sendOption(7, new byte[6]);
            assertThat(List.of(client.optionReply(), client.optionReply(), client.optionReply()))
                    .containsExactly(3, 3, 1);
            assertThat(client.read(0, 1)).containsExactly(0);
        }
    }

    @ParameterizedTest
    @CsvSource({
        "0, 0, 41943040, 1, 22",
        "0, 0, -1, 2, 22",
        "0, 0, 0, 33554433, 22",
        "64, 0, 0, 1, 22",
        "0, 77, 0, 1, 22",
        "0, 7, 0, 512, 22",
        "0, 1, 41943039, 2, 28",
        "0, 1, 0, 33554433, 22",
        "2, 1, 0, 512, 22",
        "0, 6, 0, -1, 28"
    })
    void aBadRequestFailsAloneAndChangesNothing(int flags, int type, long offset, int length, int error)
            throws IOException {
        try (WireClient client = WireClient.connected(socket)) {
            client.out.write(request(flags, type, 1, offset, length));
            client.out.write(filled(type == WRITE ? length : 0, 1));

            assertThat(client.reply()).isEqualTo(error);
            assertThat(client.read(0, 512)).isEqualTo(new byte[512]);
        }
    }

    @Test
    void aRequestMayArriveAByteAtATime() throws IOException {
        try (WireClient client = WireClient.connected(socket);
                WireClient other = WireClient.connected(socket)) {
            for (byte value : ByteBuffer.allocate(31)
                    .put(request(0, WRITE, 1, 510, 3))
                    .put(filled(3, 5))
                    .array()) {
                client.out.write(value);
                // A round trip on another connection lets the server take each byte separately.
                other.read(0, 1);
            }
            assertThat(client.reply()).isZero();
            assertThat(other.read(509, 5)).containsExactly(0, 5, 5, 5, 0);
        }
    }

    @Test
    void theLongestWriteComesBackWhole() throws IOException {
        byte[] data = new byte[Disk.MAX_TRANSFER_BYTES];
        new Random(1).nextBytes(data);
        try (WireClient client = WireClient.connected(socket)) {
            client.out.write(request(0, WRITE, 1, 1, data.length));
            client.out.write(data);
            assertThat(client.reply()).isZero();

            assertThat(Arrays.mismatch(client.read(1, data.length), data)).isEqualTo(-1);
        }
    }

    @Test
    void aWriteCutOffIsNotWrittenAndGarbageEndsOnlyItsConnection() throws IOException {
        try (WireClient client = WireClient.connected(socket)) {
            client.out.write(request(0, WRITE, 1, 0, 1024));
            client.out.write(filled(1000, 1));
        }
        try (WireClient client = WireClient.connected(socket)) {
            client.out.write(filled(28, 1));
            assertThat(client.in.read()).isEqualTo(-1);
        }
        try (WireClient client = WireClient.connected(socket)) {
            assertThat(client.read(0, 1024)).isEqualTo(new byte[1024]);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {512, 1 << 20})
    void moreRequestsThanAConnectionHoldsAreAllAnswered(int length) throws IOException {
        int count = 600;
        try (WireClient client = WireClient.connected(socket)) {
            client.out.write(reads(count, length));
            for (int index = 0; index < count; index++) {
                assertThat(client.reply()).isZero();
                client.in.readFully(new byte[length]);
            }
        }
    }

    @Test
    void aClientThatStopsReadingHoldsUpNeitherOthersNorTheClose() throws IOException {
        try (WireClient stuck = WireClient.connected(socket);
                WireClient other = WireClient.connected(socket)) {
            stuck.out.write(reads(100, 1 << 20));
            assertThat(stuck.reply()).isZero();
            assertThat(other.read(0, 1 << 20)).hasSize(1 << 20);

            stop();

            assertThat(other.in.read()).isEqualTo(-1);
        }
    }

    private static byte[] reads(int count, int length) {
        ByteBuffer all = ByteBuffer.allocate(28 * count);
        IntStream.range(0, count).forEach(cookie -> all.put(request(0, READ, cookie, 0, length)));
        return all.array();
    }
}
