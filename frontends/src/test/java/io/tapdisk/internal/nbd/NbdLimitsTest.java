package io.tapdisk.internal.nbd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.ThreadOwner;
import io.tapdisk.testing.WireClient;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Clients that would take all the memory, or all the connections. */
class NbdLimitsTest {
    private static final int LONGEST = Disk.MAX_TRANSFER_BYTES;

    @TempDir
    Path folder;

    private final List<WireClient> clients = new ArrayList<>();
    private DiskThread disk;
    private Attachment attachment;

    @BeforeEach
    void serve() throws DiskException {
        disk = DiskThread.open(new ImageName("heap", "x"), false, new Drivers(List.of(new HeapDriver(LONGEST))));
        attachment = new NbdFrontend()
                .attach(disk, new Frontend.Options(0, Optional.of(folder.resolve("s")), 0, new ThreadOwner(disk)));
    }

    @AfterEach
    void stop() throws IOException {
        for (WireClient client : clients) {
            client.close();
        }
        attachment.detach();
        disk.close();
    }

    private WireClient keep(WireClient client) {
        clients.add(client);
        return client;
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 1})
    void clientsThatHoardMemoryByNotReadingOrNotWritingAreCutOffForOthers(int type) throws IOException {
        WireClient honest = keep(WireClient.connected(attachment.node()));
        for (int count = 0; count < 6; count++) {
            keep(WireClient.connected(attachment.node())).out.write(WireClient.request(0, type, 1, 0, LONGEST));
            honest.read(0, 4096);
        }
        assertThat(disk.disk().activity().of(Request.Kind.READ).bytes())
                .as("bytes read into memory")
                .isLessThan(5L * LONGEST);

        assertThat(honest.read(0, LONGEST).length).isEqualTo(LONGEST);
    }

    @Test
    void busyClientsThatFillTheSharedMemoryTakeTurnsWithANewcomer() throws IOException {
        AtomicBoolean served = new AtomicBoolean();
        List<CompletableFuture<Void>> readers = new ArrayList<>();
        for (int count = 0; count < 4; count++) {
            WireClient busy = keep(WireClient.connected(attachment.node()));
            busy.out.write(WireClient.request(0, 0, 1, 0, LONGEST));
            readers.add(CompletableFuture.runAsync(
                    () -> keepOneReadAhead(busy, served),
                    task -> Thread.ofPlatform().start(task)));
        }

        assertThat(keep(WireClient.connected(attachment.node())).read(0, LONGEST).length)
                .isEqualTo(LONGEST);
        served.set(true);
        readers.forEach(CompletableFuture::join);
    }

    private static void keepOneReadAhead(WireClient client, AtomicBoolean enough) {
        try {
            while (!enough.get()) {
                client.out.write(WireClient.request(0, 0, 1, 0, LONGEST));
                assertThat(client.reply()).isZero();
                client.in.skipNBytes(LONGEST);
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Test
    void aSlowClientIsLeftAloneWhileNobodyNeedsItsMemory() throws IOException {
        WireClient slow = keep(WireClient.connected(attachment.node()));
        slow.out.write(WireClient.request(0, 0, 1, 0, LONGEST));
        LockSupport.parkNanos(TimeUnit.SECONDS.toNanos(5));

        assertThat(slow.reply()).isZero();
        assertThat(slow.in.readNBytes(LONGEST).length).isEqualTo(LONGEST);
    }

    @Test
    void atTheLimitAnUnfinishedHandshakeGivesWayAndThenNewcomersAreTurnedAway() throws IOException {
        WireClient dawdler = keep(new WireClient(attachment.node(), 1));
        for (int count = 0; count < 1024; count++) {
            keep(WireClient.connected(attachment.node()));
        }

        assertThat(dawdler.in.read()).isEqualTo(-1);
        assertThatThrownBy(() -> keep(new WireClient(attachment.node(), 1))).hasMessageContaining("NBDMAGIC");
        assertThat(clients.get(1).read(0, 1)).containsExactly(0);
    }
}
