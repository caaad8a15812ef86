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
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.CompletableFuture;

/** How closely limits are kept, what a flood does to a neighbour, and what a further clone costs. */
final class FairShares {
    private static final double ALLOWED_PERCENT = 5;
    private static final int CLONES = 100;
    private static final double ALLOWED_MEBIBYTES = 2;

    /** The first second has the burst in it. */
    private static final List<String> RAMP = List.of("--ramp_time=1");

    private static final Workload QUIET = new Workload("4 KiB random reads, depth 1", "randread", 4096, 1, false);
    private static final Workload FLOOD = new Workload("flood", "randread", 4096, 128, false);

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
                            true,
                            RAMP));
        }
    }

    private static final List<Limit> LIMITS = List.of(
            new Limit(LimitFields.IOPS, 50, "randread", 4096, 1),
            new Limit(LimitFields.IOPS, 10_000, "randwrite", 4096, 32),
            new Limit(LimitFields.BPS, 1 << 20, "write", 16 << 10, 2),
            new Limit(LimitFields.BPS, 200 << 20, "read", 1 << 20, 4));

    private FairShares() {}

    static void run(Path vhd, int rounds, int seconds, PrintWriter out) throws IOException {
        Path copy = Files.copy(vhd, vhd.resolveSibling("neighbour.vhd"));
        throttle(copy, seconds, out);
        neighbours(vhd, copy, rounds, seconds, out);
        Files.delete(copy);
        clones(vhd, out);
    }

    private static Workload.Result load(RunningDisk disk, Workload workload, int seconds) throws DiskException {
        try {
            return workload.run(List.of("--ioengine=nbd", "--uri=nbd+unix:///?socket=" + disk.nbdSocket()), seconds);
        } catch (IOException e) {
            throw DiskException.of(e, workload.title());
        }
    }

    private static double iops(RunningDisk disk, Workload workload, int seconds) throws DiskException {
        Workload.Result result = load(disk, workload, seconds);
        return result.requests() / result.seconds();
    }

    private static void throttle(Path vhd, int seconds, PrintWriter out) throws IOException {
        out.printf(Locale.ROOT, "%nA throttled disk, against a target of %.0f%% from its limit%n", ALLOWED_PERCENT);
        try (SharedDaemon daemon = new SharedDaemon()) {
            RunningDisk disk = daemon.open(vhd);
            load(disk, FLOOD, SideBySide.WARM_UP_SECONDS);
            for (Limit limit : LIMITS) {
                Fields fields = new Fields()
                        .with(LimitFields.IOPS, 0)
                        .with(LimitFields.BPS, 0)
                        .with(limit.key(), limit.perSecond());
                disk.daemon()
                        .call(
                                Message.request(MessageType.THROTTLE, disk.minor(), fields),
                                ControlClient.QUERY_PATIENCE);
                double reached = iops(disk, limit.load(), seconds)
                        * (limit.key().equals(LimitFields.BPS) ? limit.load().blockBytes() : 1);
                double percent = 100 * (reached / limit.perSecond() - 1);
                out.printf(
                        Locale.ROOT,
                        "  --%-4s %,11d  %-28s %,11.0f %+5.1f%%  %s%n",
                        limit.key(),
                        limit.perSecond(),
                        limit.load().title(),
                        reached,
                        percent,
                        Figures.verdict(Math.abs(percent) <= ALLOWED_PERCENT));
            }
        }
    }

    /** A flood from another process takes as much of the processors and the storage, so the ratio shows what sharing one adds. */
    private static void neighbours(Path quietImage, Path floodedImage, int rounds, int seconds, PrintWriter out)
            throws IOException {
        Figures alone = new Figures();
        Figures together = new Figures();
        Figures apart = new Figures();

        try (SharedDaemon daemon = new SharedDaemon();
                SharedDaemon other = new SharedDaemon()) {
            RunningDisk quiet = daemon.open(quietImage);
            RunningDisk near = daemon.open(childOf(floodedImage, "together.vhd"));
            RunningDisk far = other.open(childOf(floodedImage, "apart.vhd"));
            load(near, FLOOD, SideBySide.WARM_UP_SECONDS);
            load(far, FLOOD, SideBySide.WARM_UP_SECONDS);
            for (int round = 0; round < rounds; round++) {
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

    private static Path childOf(Path parent, String name) throws DiskException {
        Path child = parent.resolveSibling(name);
        new VhdDriver()
                .createChild(
                        child,
                        new ImageName("vhd", parent.toString()),
                        (long) Workload.DISK_MEBIBYTES << 20,
                        0,
                        LinuxStorage.blocking());
        return child;
    }

    private static void clones(Path parent, PrintWriter out) throws IOException {
        try (SharedDaemon daemon = new SharedDaemon()) {
            daemon.open(childOf(parent, "clone0.vhd"));
            double one = daemon.residentMebibytes();
            for (int index = 1; index < CLONES; index++) {
                daemon.open(childOf(parent, "clone" + index + ".vhd"));
            }
            double all = daemon.residentMebibytes();
            double each = (all - one) / (CLONES - 1);
            out.printf(
                    Locale.ROOT,
                    "%nIdle clones of one parent in one process%n  resident: %.0f MiB with one, %.0f MiB with %d%n",
                    one,
                    all,
                    CLONES);
            out.printf(
                    Locale.ROOT,
                    "  %.2f MiB for each further one; the target of %.0f MiB is %s%n",
                    each,
                    ALLOWED_MEBIBYTES,
                    Figures.verdict(each <= ALLOWED_MEBIBYTES));
        }
    }
}
