package io.tapdisk.bench;

import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.sys.Memory;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Stream;

/** How long a client waits while a new daemon takes live snapshots, by that client's own log of latencies. */
final class SnapshotStall {
    private static final int SNAPSHOTS = 10;
    private static final Duration SPACING = Duration.ofMillis(500);
    /** Long enough after the switch to take in the first writes to the child. */
    private static final int AFTERMATH_MILLIS = 100;

    private static final int IDLE_FLUSHES = 201;
    private static final int ALLOWED_FLUSHES = 10;
    private static final int ALLOWED_EXTRA_MILLIS = 20;

    private record Window(long fromMillis, long toMillis) {}

    private SnapshotStall() {}

    static void run(Bench bench) throws IOException {
        for (Workload load : List.of(Workload.LIGHT_MIX, Workload.HEAVY_MIX)) {
            run(load, Fixtures.childOf(bench.filledVhd(), bench.file("depth" + load.depth() + ".vhd")), bench);
        }
    }

    private static void run(Workload workload, Path vhd, Bench bench) throws IOException {
        PrintWriter out = bench.out();
        Path socket = bench.newSocket();
        Path log = socket.resolveSibling("stall");
        List<Window> windows = new ArrayList<>();
        List<Window> flushWindows = new ArrayList<>();
        Figures loadedFlushes = new Figures();
        Figures idleFlushes = new Figures();
        try (Contestant daemon = Contestant.tapdisk(vhd, socket);
                FileChannel probe = FileChannel.open(
                        Path.of(vhd + ".probe"), StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
            for (int index = 0; index < IDLE_FLUSHES; index++) {
                idleFlushes.add(flushMillis(probe));
            }
            List<String> options = new ArrayList<>(daemon.fioOptions());
            options.addAll(List.of("--write_lat_log=" + log, "--log_unix_epoch=1"));
            int seconds = Race.WARM_UP_SECONDS
                    + (int) SPACING.multipliedBy(4L * SNAPSHOTS).toSeconds();
            CompletableFuture<Workload.Result> load = CompletableFuture.supplyAsync(() -> {
                try {
                    return workload.run(options, seconds);
                } catch (IOException e) {
                    throw new UncheckedIOException(e);
                }
            });
            RunningDisk disk = RunningDisk.at(socket).orElseThrow();
            LockSupport.parkNanos(TimeUnit.SECONDS.toNanos(Race.WARM_UP_SECONDS));
            for (int index = 0; index < SNAPSHOTS; index++) {
                LockSupport.parkNanos(SPACING.toNanos());
                long flushedFrom = System.currentTimeMillis();
                loadedFlushes.add(flushMillis(probe));
                flushWindows.add(new Window(flushedFrom, System.currentTimeMillis() + AFTERMATH_MILLIS));
                LockSupport.parkNanos(SPACING.toNanos());
                long from = System.currentTimeMillis();
                disk.snapshot(new SnapshotRequest(vhd + "." + index, 0, Optional.empty()));
                windows.add(new Window(from, System.currentTimeMillis() + AFTERMATH_MILLIS));
            }
            load.join();
        }
        Path latencies = log.resolveSibling("stall_clat.1.log");
        out.printf(Locale.ROOT, "%n%d live snapshots under %s%n", SNAPSHOTS, workload.title());
        Figures stalls = slowestIn(windows, latencies);
        print("a snapshot", stalls, out);
        print("a plain flush of another file", slowestIn(flushWindows, latencies), out);
        double allowed = ALLOWED_FLUSHES * loadedFlushes.median() + ALLOWED_EXTRA_MILLIS;
        out.printf(
                Locale.ROOT,
                "  a flush takes %.2f ms under this load, and %.2f ms when idle%n",
                loadedFlushes.median(),
                idleFlushes.median());
        bench.score(Score.of(
                        "The worst stall of a live snapshot, depth " + workload.depth(),
                        stalls.most(),
                        "ms",
                        Goal.atMost(1))
                .against(ALLOWED_FLUSHES + " flushes + " + ALLOWED_EXTRA_MILLIS + " ms", allowed));
    }

    /** Each line has the time of a completion in ms, and then its latency in ns. */
    private static Figures slowestIn(List<Window> windows, Path log) throws IOException {
        long[] nanos = new long[windows.size()];
        try (Stream<String> lines = Files.lines(log)) {
            lines.map(line -> line.split(", ", -1)).forEach(fields -> {
                long at = Long.parseLong(fields[0]);
                for (int index = 0; index < nanos.length; index++) {
                    if (at >= windows.get(index).fromMillis()
                            && at <= windows.get(index).toMillis()) {
                        nanos[index] = Math.max(nanos[index], Long.parseLong(fields[1]));
                    }
                }
            });
        }
        if (Arrays.stream(nanos).anyMatch(slowest -> slowest == 0)) {
            throw new IOException("no request was answered around one of the snapshots or flushes");
        }
        Figures millis = new Figures();
        Arrays.stream(nanos).forEach(slowest -> millis.add(slowest / 1e6));
        return millis;
    }

    /** Flushes one page of another file on the same storage. */
    private static double flushMillis(FileChannel probe) throws IOException {
        probe.write(ByteBuffer.allocate(Memory.PAGE_BYTES), 0);
        long start = System.nanoTime();
        probe.force(false);
        return (System.nanoTime() - start) / 1e6;
    }

    private static void print(String event, Figures slowest, PrintWriter out) {
        out.printf(
                Locale.ROOT,
                "  the slowest request around %s: median %.1f ms, first %.1f ms, worst %.1f ms%n",
                event,
                slowest.median(),
                slowest.first(),
                slowest.most());
    }
}
