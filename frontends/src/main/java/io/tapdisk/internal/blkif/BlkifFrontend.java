package io.tapdisk.internal.blkif;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.GuestRing;
import io.tapdisk.internal.frontend.RingFrontend;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.stats.RingActivity;
import java.util.concurrent.CompletableFuture;

/** Connects a disk to a Xen guest's ring, with no block device in between. */
public final class BlkifFrontend implements RingFrontend {
    @Override
    public void requireUsable() throws DiskException {
        XenGuest.requireDevices();
    }

    @Override
    public GuestRing connect(DiskThread thread, GuestDevice name, RingOffer offer, RingTerms terms)
            throws DiskException {
        Guest guest = XenGuest.connect(name.domain(), offer);
        return new Serving(thread, thread.call(disk -> new BlkifServer(disk, name, guest, offer, terms)));
    }

    private record Serving(DiskThread thread, BlkifServer server) implements GuestRing {
        @Override
        public RingActivity activity() {
            return server.activity();
        }

        @Override
        public CompletableFuture<?> ended() {
            return server.ended();
        }

        @Override
        public void disconnect() throws DiskException {
            thread.run(_ -> server.stop());
            server.ended().join();
        }
    }
}
