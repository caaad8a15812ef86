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
    private static final Duration SPACING = Duration.ofMillis(700);
    /** Long enough after the switch to take in the first writes to the child. */
    private static final int AFTERMATH_MILLIS = 100;

    private static final int FLUSHES = 201;
    private static final int ALLOWED_FLUSHES = 10;
    private static final int ALLOWED_EXTRA_MILLIS = 20;

    private record Window(long fromMillis, long toMillis) {}

    private SnapshotStall() {}

    static void run(Path vhd, Path socket, PrintWriter out) throws IOException {
        Path log = socket.resolveSibling("stall");
        List<Window> windows = new ArrayList<>();
        try (Contestant daemon = Contestant.tapdisk(vhd, socket)) {
            List<String> options = new ArrayList<>(daemon.fioOptions());
            options.addAll(List.of("--write_lat_log=" + log, "--log_unix_epoch=1"));
            int seconds = SideBySide.WARM_UP_SECONDS
                    + (int) SPACING.multipliedBy(SNAPSHOTS).toSeconds()
                    + 3;
            CompletableFuture<Workload.Result> load = CompletableFuture.supplyAsync(() -> {
                try {
                    return Workload.MIXED.run(options, seconds);
                } catch (IOException e) {
                    throw new UncheckedIOException(e);
                }
            });
            RunningDisk disk = RunningDisk.at(socket).orElseThrow();
            LockSupport.parkNanos(TimeUnit.SECONDS.toNanos(SideBySide.WARM_UP_SECONDS));
            for (int index = 0; index < SNAPSHOTS; index++) {
                LockSupport.parkNanos(SPACING.toNanos());
                long from = System.currentTimeMillis();
                disk.snapshot(new SnapshotRequest(
                        vhd.resolveSibling("child" + index + ".vhd").toString(), 0, Optional.empty()));
                windows.add(new Window(from, System.currentTimeMillis() + AFTERMATH_MILLIS));
            }
            load.join();
        }
        print(
                slowestIn(windows, log.resolveSibling("stall_clat.1.log")),
                flushMillis(vhd.resolveSibling("flushed")),
                out);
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
            throw new IOException("no request was answered around one of the snapshots");
        }
        Figures millis = new Figures();
        Arrays.stream(nanos).forEach(slowest -> millis.add(slowest / 1e6));
        return millis;
    }

    /** The cheapest kind of flush, and so the strictest allowance: one page that is overwritten in place. */
    private static double flushMillis(Path file) throws IOException {
        Figures millis = new Figures();
        try (FileChannel channel = FileChannel.open(file, StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
            for (int index = 0; index < FLUSHES; index++) {
                channel.write(ByteBuffer.allocate(Memory.PAGE_BYTES), 0);
                long start = System.nanoTime();
                channel.force(false);
                millis.add((System.nanoTime() - start) / 1e6);
            }
        }
        return millis.median();
    }

    private static void print(Figures stalls, double flushMillis, PrintWriter out) {
        double allowed = ALLOWED_FLUSHES * flushMillis + ALLOWED_EXTRA_MILLIS;
        out.printf(Locale.ROOT, "%n%d live snapshots under %s%n", SNAPSHOTS, Workload.MIXED.title());
        out.printf(
                Locale.ROOT,
                "  the slowest request around each: median %.1f ms, first %.1f ms, worst %.1f ms%n",
                stalls.median(),
                stalls.first(),
                stalls.most());
        out.printf(
                Locale.ROOT,
                "  a flush takes %.2f ms; the target of %d flushes + %d ms = %.1f ms is %s by the median, and %s by the worst%n",
                flushMillis,
                ALLOWED_FLUSHES,
                ALLOWED_EXTRA_MILLIS,
                allowed,
                Figures.verdict(stalls.median() <= allowed),
                Figures.verdict(stalls.most() <= allowed));
    }
}
