package io.tapdisk.internal.daemon;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.control.RingStatus;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.GuestRing;
import io.tapdisk.internal.frontend.RingFrontend;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.stats.RingActivity;
import io.tapdisk.testing.HeapDriver;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class GuestRingsTest {
    private static final RingOffer OFFER = new RingOffer(List.of(8), 9, false);

    private record Ring(RingTerms terms, RingActivity activity, CompletableFuture<Object> ended) implements GuestRing {
        @Override
        public void disconnect() {
            ended.complete(this);
        }
    }

    private final List<Ring> made = new ArrayList<>();
    private final RingFrontend frontend = new RingFrontend() {
        @Override
        public void requireUsable() {}

        @Override
        public GuestRing connect(DiskThread disk, GuestDevice guest, RingOffer offer, RingTerms terms) {
            made.add(new Ring(terms, new RingActivity(), new CompletableFuture<>()));
            return made.getLast();
        }
    };
    private DiskThread thread;
    private GuestRings rings;

    private void open(boolean readOnly) throws DiskException {
        thread = DiskThread.open(new ImageName("heap", "x"), readOnly, new Drivers(List.of(new HeapDriver(4096))));
        rings = new GuestRings(thread);
    }

    @AfterEach
    void close() throws DiskException {
        rings.disconnectAll();
        assertThat(made).allMatch(ring -> ring.ended.isDone());
        thread.close();
    }

    private static GuestDevice guest(int domain) {
        return new GuestDevice(domain, 51712);
    }

    private void connect(int domain, String machine, boolean readOnly, String token) throws DiskException {
        rings.connect(
                frontend,
                new ConnectRequest(
                        guest(domain), OFFER, Optional.of(new RingTerms(readOnly, false, false)), machine, token));
    }

    @Test
    void readersShareADiskButAWriterOnlyWithItsOwnMachine() throws DiskException {
        open(false);
        connect(1, "a", true, "");
        connect(2, "b", true, "");
        assertThatThrownBy(() -> connect(3, "c", false, ""))
                .hasMessage(
                        "heap:x: in use by domain 1, device 51712; guests can share a disk only if none of them writes to it");
        rings.disconnectAll();
        connect(3, "c", false, "");
        connect(4, "c", false, "");
        assertThatThrownBy(() -> connect(1, "a", true, "")).hasMessageContaining("in use by domain 3");
        assertThat(RingStatus.decode(rings.status().encode()).guests()).containsExactly(guest(3), guest(4));
    }

    @Test
    void aWriterOfAReadOnlyDiskAWrongTokenAndASecondRingAreRefused() throws DiskException {
        open(true);
        assertThatThrownBy(() -> connect(1, "a", false, "")).hasMessageContaining("is open read-only");
        assertThatThrownBy(() ->
                        connect(1, "a", true, new GuestRings(thread).status().token()))
                .hasMessageContaining("not the disk that the guest was given");
        connect(1, "a", true, rings.status().token());
        assertThatThrownBy(() -> connect(1, "a", true, "")).hasMessageContaining("is connected already");
        assertThat(made).hasSize(1);
        assertThatThrownBy(rings::requireUnused).hasMessageStartingWith("in use by domain 1, device 51712");
    }

    @Test
    void aRingThatEndsByItselfWakesWhoeverWaitsAndCanBeReplaced() throws Exception {
        open(false);
        connect(1, "a", false, "");
        CompletableFuture<Void> news = CompletableFuture.runAsync(() -> rings.awaitNews(guest(1), 4096));
        rings.awaitNews(guest(1), 512);
        assertThat(news).isNotDone();
        made.getFirst().disconnect();
        news.get(30, TimeUnit.SECONDS);
        assertThat(rings.status().guests()).isEmpty();
        connect(1, "a", false, "");
        assertThat(rings.disconnect(guest(1))).isTrue();
        assertThat(rings.disconnect(guest(1))).isFalse();
    }

    @Test
    void aRingFromBlktapsTapbackHasTheDisksModeAndIsWriteThrough() throws DiskException {
        open(true);
        rings.connect(frontend, new ConnectRequest(guest(1), OFFER, Optional.empty(), "domain 1", ""));
        assertThat(made.getFirst().terms).isEqualTo(new RingTerms(true, false, true));
        rings.requireUnused();
    }
}
