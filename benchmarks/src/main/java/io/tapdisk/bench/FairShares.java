package io.tapdisk.bench;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Fields;
import io.tapdisk.internal.control.LimitFields;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.VhdDriver;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.CompletableFuture;

/** How closely limits are kept, what a flood does to a neighbour, and what a further clone costs. */
final class FairShares {
    private static final Goal NEAR_THE_LIMIT = new Goal(0.95, 1.05);
    private static final int CLONES = 100;
    private static final double ALLOWED_MEBIBYTES = 2;

    /** The first second has the burst in it. */
    private static final List<String> RAMP = List.of("--ramp_time=1");

    private static final Workload QUIET = Workload.SINGLE_READS;
    private static final Workload FLOOD = new Workload("flood", "randread", 4096, 128);

    private record Limit(String key, long perSecond, Workload load) {
        Limit(String key, long perSecond, String pattern, int blockBytes, int depth) {
            this(
                    key,
                    perSecond,
                    new Workload(
                            pattern + ", " + (blockBytes >> 10) + " KiB, depth " + depth,
                            pattern,
                            blockBytes,
                            depth,
                            RAMP));
        }
    }

    private static final List<Limit> LIMITS = List.of(
            new Limit(LimitFields.IOPS, 50, "randread", 4096, 1),
            new Limit(LimitFields.IOPS, 10_000, "randwrite", 4096, 32),
            new Limit(LimitFields.BPS, 1 << 20, "write", 16 << 10, 2),
            new Limit(LimitFields.BPS, 200 << 20, "read", 1 << 20, 4));

    private FairShares() {}

    static void run(Bench bench) throws IOException {
        Path vhd = bench.filledVhd();
        throttle(bench);
        if (!bench.targetsOnly()) {
            neighbours(vhd, bench.fixtures().filledVhd(bench.file("neighbour.vhd")), bench);
        }
        clones(vhd, bench);
    }

    private static Workload.Result load(RunningDisk disk, Workload workload, int seconds) throws DiskException {
        try {
            return workload.run(Contestant.nbdOptions(disk.nbdSocket()), seconds);
        } catch (IOException e) {
            throw DiskException.of(e, workload.title());
        }
    }

    private static double iops(RunningDisk disk, Workload workload, int seconds) throws DiskException {
        Workload.Result result = load(disk, workload, seconds);
        return result.requests() / result.seconds();
    }

    private static void throttle(Bench bench) throws IOException {
        bench.out().printf("%nA throttled disk%n");
        try (SharedDaemon daemon = new SharedDaemon()) {
            RunningDisk disk = daemon.open(bench.filledVhd());
            load(disk, FLOOD, Race.WARM_UP_SECONDS);
            for (Limit limit : LIMITS) {
                Fields fields = new Fields()
                        .with(LimitFields.IOPS, 0)
                        .with(LimitFields.BPS, 0)
                        .with(limit.key(), limit.perSecond());
                disk.daemon()
                        .call(
                                Message.request(MessageType.THROTTLE, disk.minor(), fields),
                                ControlClient.QUERY_PATIENCE);
                boolean inBytes = limit.key().equals(LimitFields.BPS);
                double scale = inBytes ? 1 << 20 : 1;
                double reached = iops(disk, limit.load(), bench.seconds())
                        * (inBytes ? limit.load().blockBytes() : 1);
                bench.score(Score.of(
                                "Throttled " + limit.load().title(),
                                reached / scale,
                                inBytes ? "MiB/s" : "IOPS",
                                NEAR_THE_LIMIT)
                        .against("the limit", limit.perSecond() / scale));
            }
        }
    }

    /** A flood from another process takes as much of the processors and the storage, so the ratio shows what sharing one adds. */
    private static void neighbours(Path quietImage, Path floodedImage, Bench bench) throws IOException {
        int seconds = bench.seconds();
        PrintWriter out = bench.out();
        Figures alone = new Figures();
        Figures together = new Figures();
        Figures apart = new Figures();

        try (SharedDaemon daemon = new SharedDaemon();
                SharedDaemon other = new SharedDaemon()) {
            RunningDisk quiet = daemon.open(quietImage);
            RunningDisk near = daemon.open(childOf(floodedImage, bench.file("together.vhd")));
            RunningDisk far = other.open(childOf(floodedImage, bench.file("apart.vhd")));
            load(near, FLOOD, Race.WARM_UP_SECONDS);
            load(far, FLOOD, Race.WARM_UP_SECONDS);
            for (int round = 0; round < bench.rounds(); round++) {
                alone.add(iops(quiet, QUIET, seconds));
                together.add(iopsBeside(near, quiet, seconds));
                apart.add(iopsBeside(far, quiet, seconds));
            }
        }
        out.printf(Locale.ROOT, "%n%s, beside a disk at depth %d%n", QUIET.title(), FLOOD.depth());
        out.printf(Locale.ROOT, "  with no flood:                   %,9.0f IOPS%n", alone.median());
        out.printf(Locale.ROOT, "  the flood in another process:    %,9.0f IOPS%n", apart.median());
        out.printf(
                Locale.ROOT,
                "  the flood in the same process:   %,9.0f IOPS, %.2f times that%n",
                together.median(),
                together.median() / apart.median());
    }

    private static double iopsBeside(RunningDisk flooded, RunningDisk quiet, int seconds) throws DiskException {
        CompletableFuture<Workload.Result> flood = Steps.onNewThread(() -> load(flooded, FLOOD, seconds + 1));
        double iops = iops(quiet, QUIET, seconds);
        Steps.await(flood);
        return iops;
    }

    private static Path childOf(Path parent, Path child) throws DiskException {
        new VhdDriver()
                .createChild(
                        child,
                        new ImageName("vhd", parent.toString()),
                        (long) Workload.DISK_MEBIBYTES << 20,
                        0,
                        LinuxStorage.blocking());
        return child;
    }

    private static void clones(Path parent, Bench bench) throws IOException {
        PrintWriter out = bench.out();
        try (SharedDaemon daemon = new SharedDaemon()) {
            daemon.open(childOf(parent, bench.file("clone0.vhd")));
            double one = daemon.residentMebibytes();
            for (int index = 1; index < CLONES; index++) {
                daemon.open(childOf(parent, bench.file("clone" + index + ".vhd")));
            }
            double all = daemon.residentMebibytes();
            double each = (all - one) / (CLONES - 1);
            out.printf(
                    Locale.ROOT,
                    "%nIdle clones of one parent in one process%n  resident: %.0f MiB with one, %.0f MiB with %d%n",
                    one,
                    all,
                    CLONES);
            bench.score(Score.of(
                    "Each further idle clone of one parent, at " + CLONES,
                    each,
                    "MiB",
                    Goal.atMost(ALLOWED_MEBIBYTES)));
        }
    }
}
