package io.tapdisk.internal.tapback;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.internal.xenstore.MockXenstored;
import io.tapdisk.internal.xenstore.Xenstore;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The test is the toolstack, its hotplug script and the guests. A guest's tapdisk has its domain's number as its pid. */
class BackendTest {
    private static final Duration PATIENCE = Duration.ofSeconds(30);

    @TempDir
    Path folder;

    private final FakeTapdisks tapdisks = new FakeTapdisks();
    private MockXenstored store;
    private Xenstore connection;

    @BeforeEach
    void start() throws IOException {
        store = new MockXenstored(folder.resolve("socket"));
        startTapback();
    }

    private void startTapback() throws DiskException {
        connection = store.connect();
        Backend.start(connection, tapdisks);
    }

    @AfterEach
    void stop() throws IOException {
        connection.close();
        store.close();
    }

    private static void await(String what, BooleanSupplier condition) {
        assertThat(Patience.await(PATIENCE, condition)).as(what).isTrue();
    }

    private final class Vbd {
        final int domain;
        final String back;
        final String front;

        Vbd(int domain, Object... settings) {
            this.domain = domain;
            back = "backend/vbd3/" + domain + "/51712";
            front = "/local/domain/" + domain + "/device/vbd/51712";
            store.put(front, "state", 1);
            store.put(back, "frontend", front, "online", 1, "mode", "w", "device-type", "disk");
            store.put(back, settings);
            store.put(back, "state", 1);
        }

        String get(String key) {
            return store.get(back + "/" + key).orElse("absent");
        }

        Vbd reaches(int state) {
            Patience.await(PATIENCE, () -> get("state").equals(Integer.toString(state)));
            assertThat(get("state"))
                    .as("the state of domain %d, whose error is %s", domain, get("error"))
                    .isEqualTo(Integer.toString(state));
            return this;
        }

        /** libxl runs the script only in state 2. */
        Vbd plug() {
            reaches(2);
            tapdisks.open(domain);
            return give(domain);
        }

        /** Writes what Xen's script does, in its order. */
        Vbd give(int pid) {
            store.put(back, "pid", pid, "minor", 0);
            store.put(back, "physical-device-path", "/run/blktap-control/nbd" + pid + ".0");
            store.put(back, "hotplug-status", "connected");
            return this;
        }

        Vbd isIdentified() {
            await("identified", () -> get("tapdisk-token").equals("first"));
            return this;
        }

        Vbd offer(Object... nodes) {
            store.put(front, "event-channel", 9);
            store.put(front, nodes);
            return enter(3);
        }

        Vbd connect() {
            return plug().offer("ring-ref", 8).reaches(4).enter(4);
        }

        Vbd enter(Object state) {
            store.put(front, "state", state);
            return this;
        }

        Vbd unplug() {
            store.put(back, "online", 0, "state", 5);
            return this;
        }

        ConnectRequest ring() {
            assertThat(tapdisks.rings(domain)).hasSize(1);
            return tapdisks.rings(domain).getFirst();
        }

        /** Returns once tapback has had time to do what it should not. */
        Vbd staysIn(int state) {
            assertThat(Patience.await(
                            Duration.ofMillis(150), () -> !get("state").equals(Integer.toString(state))))
                    .as("left state " + state)
                    .isFalse();
            return this;
        }
    }

    @Test
    void aDiskIsOfferedConnectedAndClosedInTheProtocolsOrder() {
        Vbd disk = new Vbd(1).reaches(2);
        assertThat(Stream.of("max-ring-page-order", "feature-max-indirect-segments")
                        .map(disk::get))
                .containsExactly("4", "256");

        disk.offer("ring-page-order", 1, "ring-ref0", 8, "ring-ref1", 4294967295L, "protocol", "x86_32-abi")
                .staysIn(2);
        disk.plug().reaches(4);
        assertThat(disk.ring())
                .isEqualTo(new ConnectRequest(
                        new GuestDevice(1, 51712),
                        new RingOffer(List.of(8, -1), 9, true),
                        Optional.of(new RingTerms(false, true, false)),
                        "domain 1",
                        "first"));
        assertThat(Stream.of(
                                "sectors",
                                "sector-size",
                                "info",
                                "feature-flush-cache",
                                "feature-barrier",
                                "feature-discard")
                        .map(disk::get))
                .containsExactly("2048", "512", "0", "1", "1", "1");

        disk.enter(4).unplug().staysIn(5).enter(5).staysIn(5);
        assertThat(tapdisks.rings(1)).as("served until the guest has closed").hasSize(1);
        disk.enter(6).reaches(6);
        assertThat(tapdisks.rings(1)).isEmpty();
        store.remove("backend/vbd3/1");
        await("only the watch for new devices is left", () -> store.watches() == 1);
    }

    @Test
    void theTermsComeFromTheToolstackAlone() {
        store.put("/local/domain", "2/target", 5, "5/vm", "/vm/five");
        Vbd reader = new Vbd(1, "mode", "r", "removable", 1).plug().offer("ring-ref", 8, "mode", "w");
        Vbd stub =
                new Vbd(2, "discard-enable", 0).plug().offer("ring-page-order", 0, "ring-ref0", 8, "ring-ref", "stale");
        Vbd cdrom =
                new Vbd(3, "device-type", "cdrom").plug().offer("num-ring-pages", 2, "ring-ref0", 8, "ring-ref1", 7);
        assertThat(reader.reaches(4).ring().terms()).contains(new RingTerms(true, false, false));
        assertThat(stub.reaches(4).ring().terms()).contains(new RingTerms(false, false, false));
        assertThat(stub.ring().machine()).isEqualTo("/vm/five");
        assertThat(cdrom.reaches(4).ring().offer()).isEqualTo(new RingOffer(List.of(8, 7), 9, false));
        assertThat(Stream.of(reader, stub, cdrom).map(disk -> disk.get("info") + disk.get("feature-discard")))
                .containsExactly("60", "00", "50");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            ring-page-order        | 5            | the guest's ring-page-order is '5', expected a number from 0 to 4
            ring-page-order        | 1            | the guest has written no ring-ref0
            num-ring-pages         | 0            | the guest's num-ring-pages is '0', expected a number from 1 to 16
            ring-ref               | -1           | the guest's ring-ref is '-1', expected a number from 0 to 4294967295
            ring-ref               | 4294967296   | the guest's ring-ref is '4294967296', expected a number from 0 to 4294967295
            event-channel          | 0x9          | the guest's event-channel is '0x9', expected a number from 0 to 4294967295
            multi-queue-num-queues | 2            | the guest's multi-queue-num-queues is '2', expected 1
            protocol               | ia64\033[2J | the guest's protocol is 'ia64?[2J', expected x86_64-abi, x86_32-abi or arm-abi
            """)
    void aMalformedOfferClosesTheDeviceUntilTheGuestStartsOver(String key, String value, String error) {
        Vbd disk = new Vbd(1).plug().offer("ring-ref", 8, key, value).reaches(5);
        assertThat(disk.get("error")).isEqualTo(error);
        assertThat(tapdisks.connects()).isZero();

        store.remove(disk.front + "/" + key);
        disk.enter(6).reaches(6).enter(1).reaches(2).offer("ring-ref", 8).reaches(4);
        assertThat(disk.get("error")).isEqualTo("absent");
    }

    @Test
    void aGuestThatStartsOverGetsItsNewRingEvenIfItsClosingWasMissed() {
        Vbd disk = new Vbd(1)
                .connect()
                .enter(5)
                .reaches(5)
                .enter(6)
                .reaches(6)
                .enter(1)
                .reaches(2);
        assertThat(disk.offer("ring-ref", 20).reaches(4).ring().offer().pages()).containsExactly(20);
        disk.enter(1).reaches(2);
        assertThat(tapdisks.rings(1)).isEmpty();
        assertThat(disk.offer("ring-ref", 30).reaches(4).ring().offer().pages()).containsExactly(30);
        disk.enter("8").enter("").enter("nonsense").staysIn(4);
    }

    @Test
    void aForcedRemovalOrAVanishedDeviceLetsGoOfTheRing() {
        Vbd forced = new Vbd(1).connect();
        store.remove(forced.front);
        forced.unplug().reaches(6);
        assertThat(tapdisks.rings(1)).isEmpty();

        new Vbd(2).reaches(2).unplug().reaches(6).enter(1).staysIn(6);

        new Vbd(3).connect();
        store.remove("backend");
        await("disconnected", () -> tapdisks.rings(3).isEmpty() && store.watches() == 1);
        assertThat(store.get("backend")).isEmpty();
    }

    @Test
    void aRemovalOrClosingThatRacesWithOurWriteIsNotUndone() {
        Vbd removed = new Vbd(1).plug().isIdentified();
        store.beforeNextCommit(() -> store.remove("backend/vbd3/1"));
        removed.offer("ring-ref", 8);
        await("given up", () -> tapdisks.connects() == 1 && store.watches() == 1);
        assertThat(store.get("backend/vbd3/1")).isEmpty();
        assertThat(tapdisks.rings(1)).isEmpty();

        Vbd closing = new Vbd(2).plug().isIdentified();
        store.beforeNextCommit(closing::unplug);
        closing.offer("ring-ref", 8).reaches(5).staysIn(5).enter(6).reaches(6);
        assertThat(tapdisks.rings(2)).isEmpty();
    }

    @Test
    void aNewSizeIsPublishedAndTheStateWrittenAgain() throws DiskException {
        Vbd disk = new Vbd(1).connect();
        Semaphore stateWrites = new Semaphore(-1);
        try (Xenstore guest = store.connect()) {
            guest.watch(disk.back + "/state", _ -> stateWrites.release());
            tapdisks.grow(1, 3 << 20);
            await("the guest is told", stateWrites::tryAcquire);
        }
        assertThat(disk.reaches(4).get("sectors")).isEqualTo("6144");
    }

    @Test
    void aNewTapbackKeepsRingsAndCatchesUpWithWhatItMissed() throws DiskException {
        Vbd running = new Vbd(1).connect();
        Vbd closed = new Vbd(2).connect();
        new Vbd(3).connect();
        Vbd halfConnected = new Vbd(4).connect();
        connection.close();

        tapdisks.grow(1, 2 << 20);
        closed.unplug().enter(6);
        store.remove("backend/vbd3/3");
        store.put(halfConnected.enter(3).back, "state", 2);
        Vbd fresh = new Vbd(5);
        startTapback();

        closed.reaches(6);
        halfConnected.reaches(4);
        fresh.reaches(2);
        await("the stray ring is gone", () -> tapdisks.rings(3).isEmpty());
        fresh.plug();
        await("and the disk that no script was run for", () -> !tapdisks.isOpen(3));
        await("resized", () -> running.get("sectors").equals("4096"));
        assertThat(tapdisks.rings(2)).isEmpty();
        assertThat(tapdisks.connects()).as("only the half-connected ring again").isEqualTo(5);
        running.enter(6).reaches(6);
        assertThat(tapdisks.rings(1)).isEmpty();
    }

    @Test
    void aDiskThatTheScriptLeftIsDestroyedOnceNoDeviceHasItOrMayGetIt() {
        new Vbd(1).connect();
        Vbd starting = new Vbd(2).reaches(2);
        store.remove("backend/vbd3/1");
        await("disconnected", () -> tapdisks.rings(1).isEmpty());
        starting.staysIn(2);
        starting.give(1).offer("ring-ref", 8).reaches(4).enter(6).reaches(6).staysIn(6);
        assertThat(tapdisks.isOpen(1)).isTrue();
        store.remove("backend/vbd3/2");
        await("destroyed", () -> !tapdisks.isOpen(1));
    }

    @Test
    void aGuestWhoseTapdiskDiedIsToldAndNeverGetsAnother() {
        Vbd disk = new Vbd(1).connect();
        tapdisks.kill(1);
        assertThat(disk.reaches(5).get("error")).isEqualTo("it has died");
        assertThat(tapdisks.tidied()).containsExactly(1);
        assertThat(disk.get("pid")).isEqualTo("absent");

        tapdisks.open(1);
        disk.enter(1).reaches(2).offer().reaches(5).unplug().reaches(6);
        assertThat(tapdisks.connects()).isOne();
    }

    @Test
    void aGuestCannotWaitForItsPidAndMinorToBecomeAnothersDisk() {
        Vbd disk = new Vbd(1).plug().isIdentified();
        tapdisks.openAnotherImage(1);
        assertThat(disk.offer("ring-ref", 8).reaches(5).get("error"))
                .isEqualTo("tapdisk 1: it has opened another disk since");
        assertThat(tapdisks.connects()).isZero();
    }

    @Test
    void aDiskOfTheHostsIsKeptFromTheGuestAndFromTheScriptsRemoval() {
        tapdisks.open(1);
        tapdisks.refuse(1, Errno.EPERM);
        Vbd disk = new Vbd(1).plug();
        await("disowned", () -> disk.get("pid").equals("absent"));
        assertThat(disk.offer("ring-ref", 8).reaches(5).get("error")).isEqualTo("refused: Operation not permitted");
    }

    @Test
    void aGuestThatClosesWhileTheScriptRunsCannotWaitForAnothersDiskEither() {
        Vbd disk = new Vbd(1).reaches(2).enter(6).reaches(6);
        tapdisks.open(1);
        disk.give(1).isIdentified();
        tapdisks.openAnotherImage(1);
        disk.enter(1).reaches(2).offer("ring-ref", 8).reaches(5);
        assertThat(tapdisks.connects()).isZero();
    }

    @Test
    void aDiskOfTheHostsIsDisownedWhateverTheGuestsState() {
        Vbd disk = new Vbd(1).reaches(2).enter(6).reaches(6);
        tapdisks.open(1);
        tapdisks.refuse(1, Errno.EPERM);
        disk.give(1);
        await("disowned", () -> disk.get("pid").equals("absent"));
    }

    @Test
    void aLeftoverDeviceThatNoScriptWillRunForKeepsNoDiskOpen() {
        new Vbd(1).connect();
        new Vbd(2).reaches(2).unplug().reaches(6);
        store.remove("backend/vbd3/1");
        await("destroyed", () -> !tapdisks.isOpen(1));
    }

    @Test
    void aDeviceAddedAgainWhileNoTapbackRanIsAnsweredAndItsOldDiskDestroyed() throws DiskException {
        new Vbd(1).connect();
        connection.close();
        store.remove("backend/vbd3/1");
        Vbd again = new Vbd(1);
        // The stray ring is to be found before the device can be answered.
        store.remove(again.back + "/state");
        Vbd starting = new Vbd(3);
        startTapback();
        await("the stray ring is gone", () -> tapdisks.rings(1).isEmpty());
        store.put(again.back, "state", 1);
        again.reaches(2);
        assertThat(tapdisks.isOpen(1)).as("a script may yet take it").isTrue();

        starting.plug();
        tapdisks.open(2);
        again.give(2).offer("ring-ref", 8).reaches(4);
        await("destroyed", () -> !tapdisks.isOpen(1));
        assertThat(tapdisks.rings(2)).hasSize(1);
    }

    @ParameterizedTest
    @CsvSource({"w, w", "w, r", "r, w"})
    void aGuestWithoutARingKeepsItsDiskFromAnotherIfEitherWrites(String firstMode, String secondMode) {
        Vbd first = new Vbd(1, "mode", firstMode).plug().isIdentified();
        Vbd second = new Vbd(2, "mode", secondMode).reaches(2).give(1);
        assertThat(second.offer("ring-ref", 8).reaches(5).get("error")).startsWith("its image is in use by domain 1,");
        assertThat(second.get("pid")).as("what its script would destroy").isEqualTo("absent");
        assertThat(tapdisks.connects()).isZero();
        first.offer("ring-ref", 8).reaches(4);
    }

    @Test
    void readersShareADiskAndSoDoTheDomainsOfOneMachine() {
        new Vbd(1, "mode", "r").connect();
        new Vbd(2, "mode", "r").reaches(2).give(1).offer("ring-ref", 8).reaches(4);
        store.put("/local/domain/4", "target", 3);
        new Vbd(3).connect();
        new Vbd(4).reaches(2).give(3).offer("ring-ref", 8).reaches(4);
        assertThat(Stream.of(1, 3).map(tapdisks::rings)).allMatch(rings -> rings.size() == 2);
    }

    @Test
    void aBrokenRingClosesItsDevice() {
        Vbd disk = new Vbd(1).connect();
        tapdisks.breakRings(1);
        assertThat(disk.reaches(5).get("error")).isEqualTo("its tapdisk no longer serves the ring");
        disk.enter(1).reaches(2).offer().reaches(4);
    }

    @Test
    void aFloodAndAHungDiskHoldUpNoOtherGuest() {
        Vbd hung = new Vbd(1).connect();
        tapdisks.hang(1, true);
        hung.enter(6);
        Vbd flooder = new Vbd(2).connect();
        long start = System.nanoTime();
        long requests = store.requests();
        for (int change = 0; change < 20_000; change++) {
            flooder.enter(change % 7);
        }
        long steps = TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - start) / 20 + 2;
        assertThat(store.requests() - requests)
                .as("requests go by the time, not by the events")
                .isLessThan(60 * steps);

        new Vbd(3).connect().unplug().enter(6).reaches(6);
        flooder.enter(1).reaches(2).offer().reaches(4);
        assertThat(hung.get("state"))
                .as("not closed while its I/O is in flight")
                .isEqualTo("4");
        tapdisks.hang(1, false);
        hung.reaches(6);
    }
}
