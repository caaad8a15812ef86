package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Environment;
import io.tapdisk.internal.disk.Keeper;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.DiskClient.Call;
import io.tapdisk.testing.SimulatedEngine;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;

/** A disk on a {@link ModelServer}, on a simulated clock, with a backlog so small that it wraps and fills. */
final class Rig implements Driver, Keeper {
    private static final int BACKLOG_BYTES = 16 << 10;
    private static final int PATIENCE_MILLIS = 600_000;

    final ModelServer server;

    private final Duration timeout;
    final MemorySegment kept = Arena.ofAuto().allocate(Backlog.HEADER_BYTES + BACKLOG_BYTES, Long.BYTES);
    private EventLoop loop;
    private Disk disk;

    Rig(ModelServer server, Duration timeout) throws DiskException {
        this.server = server;
        this.timeout = timeout;
        start();
    }

    /** Leaves any earlier disk as a kill would. */
    void start() throws DiskException {
        server.forgetClients();
        loop = new EventLoop(new SimulatedEngine(0));
        disk = Disk.open(
                new ImageName(type(), "nbd://model"),
                false,
                new Environment(
                        loop,
                        LinuxStorage.blocking(),
                        new Drivers(List.of(this)),
                        Optional.of(this),
                        Optional.empty(),
                        timeout));
    }

    @Override
    public String type() {
        return NbdDriver.TYPE;
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        return NbdImage.open(Address.parse(location), server, host, BACKLOG_BYTES);
    }

    @Override
    public MemorySegment memoryOf(ImageName leaf, long bytes, Arena arena) {
        return kept;
    }

    @Override
    public void record(ImageName leaf, long size, boolean paused, List<String> files) {}

    @Override
    public void doubt(boolean doubtful) {}

    Call submit(Call call) {
        disk.submit(call);
        return call;
    }

    /** Returns false if the server had nothing to do. */
    boolean step() {
        boolean worked = server.step();
        int millis = worked ? 1 : Timing.TICK_MILLIS / 2;
        AtomicBoolean over = new AtomicBoolean();
        loop.timer(() -> over.set(true)).start(millis);
        loop.runUntil(over::get);
        server.now += millis;
        if (server.now > PATIENCE_MILLIS) {
            throw new AssertionError("the disk is stuck");
        }
        return worked;
    }

    /** Returns the errno. */
    int attempt(Call call) {
        submit(call);
        while (!call.isDone()) {
            step();
        }
        return call.errno();
    }

    int flush() {
        return attempt(DiskClient.asking(Request.Kind.FLUSH, 0, 0));
    }
}
