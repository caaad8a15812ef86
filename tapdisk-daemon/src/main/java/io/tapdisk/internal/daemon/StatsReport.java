package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Follower;
import io.tapdisk.internal.disk.JobStatus;
import io.tapdisk.internal.disk.Limits;
import io.tapdisk.internal.disk.Throttle;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.stats.DiskActivity;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.stats.RingActivity;
import io.tapdisk.internal.stats.Tally;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import org.HdrHistogram.Histogram;

/** A disk's statistics: blktap's keys in blktap's order, then ours. It never waits for the disk's thread. */
final class StatsReport {
    private static final Map<String, Integer> TYPE_NUMBERS = Map.of("aio", 0, "vhd", 4, "ram", 5, "qcow", 6, "log", 9);
    private static final int UNNUMBERED_TYPE = -1;

    private StatsReport() {}

    static Json.Members of(
            int minor, Disk disk, Optional<Path> changeLog, Optional<Json.Members> ring, boolean mirrorFailed) {
        DiskActivity activity = disk.activity();
        List<LayerActivity> layers = new ArrayList<>(disk.layers());
        changeLog.ifPresent(path -> layers.addFirst(new LayerActivity(new ImageName("log", path.toString()))));
        Json.Members requests = new Json.Members();
        for (Request.Kind kind : Request.Kind.values()) {
            requests.with(kind.name().toLowerCase(Locale.ROOT), describe(activity.of(kind)));
        }
        Json.Members report = new Json.Members()
                .with("name", disk.name().toString())
                .with(
                        "secs",
                        sectors(
                                activity.of(Request.Kind.READ).bytes(),
                                activity.of(Request.Kind.WRITE).bytes()))
                .with(
                        "images",
                        layers.stream().map(layer -> describe(layer, disk)).toList());
        ring.ifPresent(xenbus -> report.with("xenbus", xenbus));
        Optional<Follower> follower = disk.follower();
        report.with(
                        "FIXME_enospc_redirect_count",
                        follower.map(Follower::redirectedBytes).orElse(0L) / Image.SECTOR_BYTES)
                .with("nbd_mirror_failed", mirrorFailed ? 1 : 0)
                .with("reqs_outstanding", activity.outstanding().get())
                .with("read_caching", "false")
                .with("minor", minor)
                .with("requests", requests)
                .with("throttle", describe(disk.throttle()))
                .with("parent_cache", describeCache(disk));
        follower.ifPresent(found -> report.with("mirror", describe(found)));
        return report;
    }

    private static Json.Members describe(Follower follower) {
        JobStatus status = follower.status();
        return new Json.Members()
                .with("target", follower.target().toString())
                .with("state", follower.phase().toString())
                .with("done", status.done())
                .with("total", status.total())
                .with("copied", status.copiedBytes())
                .with("error", follower.failure().map(DiskException::getMessage).orElse(null));
    }

    private static Json.Members describeCache(Disk disk) {
        long hits = 0;
        long misses = 0;
        for (LayerActivity layer : disk.layers()) {
            hits += layer.cacheHits().get();
            misses += layer.cacheMisses().get();
        }
        return new Json.Members()
                .with("capacity", disk.sharedCacheBytes())
                .with("hits", hits)
                .with("misses", misses);
    }

    static Json.Members of(GuestDevice guest, RingActivity ring) {
        return new Json.Members()
                .with("pool", "")
                .with("domid", guest.domain())
                .with("devid", guest.device())
                .with("reqs", List.of(ring.requests().get(), ring.responses().get()))
                .with("kicks", List.of(ring.eventsIn().get(), ring.eventsOut().get()))
                .with(
                        "errors",
                        new Json.Members()
                                .with("msg", ring.refusals().get())
                                .with("map", ring.failedCopies().get())
                                .with("vbd", 0)
                                .with("img", ring.diskErrors().get()));
    }

    private static List<Long> sectors(long read, long written) {
        return List.of(Math.ceilDiv(read, Image.SECTOR_BYTES), Math.ceilDiv(written, Image.SECTOR_BYTES));
    }

    private static Json.Members describe(LayerActivity layer, Disk disk) {
        String type = layer.name().type();
        Json.Members queue = new Json.Members()
                .with("max", disk.loop().engine().depth())
                .with("pending", layer.pending().get());
        return new Json.Members()
                .with("name", layer.name().location())
                .with("hits", sectors(layer.read().get(), layer.written().get()))
                .with(
                        "fail",
                        sectors(layer.failedReads().get(), layer.failedWrites().get()))
                .with(
                        "driver",
                        new Json.Members()
                                .with("type", TYPE_NUMBERS.getOrDefault(type, UNNUMBERED_TYPE))
                                .with("name", type)
                                .with("status", type.equals("aio") ? new Json.Members().with("reqs", queue) : null));
    }

    private static Json.Members describe(Throttle throttle) {
        Limits limits = throttle.limits();
        return new Json.Members()
                .with("iops", limits.requests().perSecond())
                .with("iops_burst", limits.requests().burst())
                .with("bps", limits.bytes().perSecond())
                .with("bps_burst", limits.bytes().burst())
                .with("waiting", throttle.activity().waiting().get())
                .with("delayed", throttle.activity().delayed().get())
                .with("waited_us", throttle.activity().waitedNanos().get() / 1000);
    }

    private static Json.Members describe(Tally tally) {
        Histogram micros = tally.latencyMicros();
        return new Json.Members()
                .with("count", micros.getTotalCount())
                .with("errors", tally.errors())
                .with("bytes", tally.bytes())
                .with(
                        "latency_us",
                        new Json.Members()
                                .with("total", tally.totalNanos() / 1000)
                                .with("p50", micros.getValueAtPercentile(50))
                                .with("p90", micros.getValueAtPercentile(90))
                                .with("p99", micros.getValueAtPercentile(99))
                                .with("p999", micros.getValueAtPercentile(99.9))
                                .with("max", micros.getMaxValue()));
    }
}
