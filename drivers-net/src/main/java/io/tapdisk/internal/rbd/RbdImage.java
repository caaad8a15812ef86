package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.image.Growable;
import io.tapdisk.internal.image.SlowToClose;
import io.tapdisk.internal.util.Log;
import java.time.Duration;

/** An open image or snapshot. A clone's parents are librbd's business, so it has none here. */
final class RbdImage implements Image, Growable, SlowToClose {
    /** Ceph stalls while it works around a lost OSD, so even a disk without a request timeout must wait. */
    private static final Duration DEFAULT_TIMEOUT = Duration.ofMinutes(2);

    /** A guest may be waiting, and all its data is durable by then. */
    private static final Duration CLOSING_LIMIT = Duration.ofSeconds(5);

    private final Cluster cluster;
    private final Handle handle;
    private final boolean cachesWrites;
    private final Allocation allocation;
    private final Pump pump;
    private final Requests requests;
    private long size;
    private boolean hasHungUp;

    RbdImage(Cluster cluster, Host host) throws DiskException {
        this.cluster = cluster;
        boolean writable = host.access() == Access.WRITE;
        handle = cluster.ask(scratch -> Handle.open(cluster, writable, scratch));
        if (writable) {
            new WriterLock(handle).take();
        }
        size = cluster.ask(scratch -> handle.get(Librbd.RBD_GET_SIZE, scratch));
        cachesWrites = writable && cluster.ask(handle::cachesWrites);
        boolean mayChangeElsewhere = !writable && cluster.name().snapshot().isEmpty();
        allocation = cluster.ask(scratch -> new Allocation(handle, mayChangeElsewhere, scratch));
        pump = cluster.ask(_ -> new Pump(handle, allocation));
        Duration timeout = host.requestTimeout().isZero() ? DEFAULT_TIMEOUT : host.requestTimeout();
        requests = new Requests(cluster.name(), host, timeout, this::carry);
        cluster.caller().execute(() -> cluster.afterClose(requests::releaseBuffers));
    }

    private void carry(Requests.Call call) {
        if (call.kind == Request.Kind.EXTENT) {
            cluster.caller().execute(() -> allocation.describe(call));
        } else {
            pump.carry(call);
        }
    }

    @Override
    public long size() {
        return size;
    }

    @Override
    public void read(Request request) {
        requests.submit(request);
    }

    @Override
    public void write(Request request) {
        requests.submit(request);
    }

    /** The cluster answers a write only once every copy of it is durable. */
    @Override
    public void flush(Request request) {
        if (cachesWrites) {
            requests.submit(request);
        } else {
            request.complete();
        }
    }

    @Override
    public void discard(Request request) {
        requests.submit(request);
    }

    @Override
    public void writeZeroes(Request request) {
        requests.submit(request);
    }

    @Override
    public void extent(Request request) {
        requests.submit(request);
    }

    @Override
    public boolean survivesKill() {
        return !cachesWrites;
    }

    /** Also takes up what {@code rbd resize} has added. */
    @Override
    public void grow(long wanted) throws DiskException {
        size = cluster.ask(scratch -> {
            long actual = handle.get(Librbd.RBD_GET_SIZE, scratch);
            if (actual > wanted) {
                throw cluster.name()
                        .failure(
                                Errno.EINVAL,
                                "has " + actual + " bytes in the cluster, and cannot shrink to " + wanted);
            }
            long mayShrink = 0;
            cluster.check(
                    Librbd.RBD_RESIZE2.call(
                            handle.address(),
                            wanted,
                            mayShrink,
                            cluster.caller().progress(scratch)),
                    "cannot resize");
            allocation.forget();
            return wanted;
        });
    }

    @Override
    public void close() {
        if (!hasHungUp) {
            hangUp();
        }
    }

    @Override
    public void hangUp() {
        hasHungUp = true;
        if (!cluster.leave(requests.isStalled() ? Duration.ZERO : CLOSING_LIMIT)) {
            Log.warn(cluster.name()
                    + ": closed without an answer from the cluster; the next writer may have to wait for the lock");
        }
    }
}
