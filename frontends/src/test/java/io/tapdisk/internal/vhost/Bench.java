package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.ThreadOwner;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/** A disk in memory on a vhost-user socket, whose writes can be held up, and the guests that a test connects to it. */
final class Bench implements AfterEachCallback {
    static final int DISK_BYTES = 40 << 20;
    static final long RAM_START = 1L << 32;

    /** Only the disk's thread uses these two. */
    private final List<Request> held = new ArrayList<>();

    private boolean holding;

    final HeapDriver driver = new HeapDriver(DISK_BYTES) {
        @Override
        public void write(Request request) {
            if (holding) {
                held.add(request);
            } else {
                super.write(request);
            }
        }

        @Override
        public void read(Request request) {
            if (request.offset() == QUIET_SECTOR * 512) {
                request.complete();
            } else {
                super.read(request);
            }
        }
    };

    /** A read here does nothing and is not logged, so the driver allocates nothing for it. */
    static final long QUIET_SECTOR = 1000;

    private final ArrayDeque<AutoCloseable> owned = new ArrayDeque<>();
    private Path folder;
    DiskThread disk;
    Attachment attachment;
    Ram ram;
    Vmm vmm;

    void serve(boolean readOnly) throws IOException {
        folder = Files.createTempDirectory("vhost");
        disk = DiskThread.open(new ImageName("heap", "x"), readOnly, new Drivers(List.of(driver)));
        attach();
        ram = own(new Ram(RAM_START, 64 << 20));
    }

    void attach() throws DiskException {
        attachment = new VhostUserFrontend()
                .attach(
                        disk,
                        new Frontend.Options(0, Optional.of(folder.resolve("data.sock")), 0, new ThreadOwner(disk)));
    }

    <T extends AutoCloseable> T own(T thing) {
        owned.push(thing);
        return thing;
    }

    Vmm connect() throws DiskException {
        return own(new Vmm(attachment.node()));
    }

    /** Returns the first ring of a new guest. */
    Ring boot(long features) throws IOException {
        if (disk == null) {
            serve(false);
        }
        vmm = connect().negotiate(features, ram);
        return vmm.start(0, newRing(), 0);
    }

    Ring newRing() {
        return own(new Ring(ram, 128));
    }

    void holdWrites(boolean wanted) throws DiskException {
        disk.run(_ -> holding = wanted);
    }

    void awaitHeld(int count) {
        Vmm.await(
                count + " held writes",
                () -> CompletableFuture.supplyAsync(held::size, disk.disk().loop())
                                .join()
                        == count);
    }

    void release(int index) throws DiskException {
        disk.run(_ -> {
            boolean before = holding;
            holding = false;
            driver.write(held.remove(index));
            holding = before;
        });
    }

    /** Has the loop go round often enough to have done whatever it was going to. */
    void settle() throws DiskException {
        for (int turn = 0; turn < 20; turn++) {
            disk.run(_ -> {});
        }
    }

    @Override
    public void afterEach(ExtensionContext context) throws Exception {
        while (!disk.call(_ -> held.isEmpty())) {
            release(0);
        }
        holdWrites(false);
        attachment.detach();
        disk.close();
        for (AutoCloseable thing : owned) {
            thing.close();
        }
        Files.delete(folder);
    }
}
