package io.tapdisk.bench;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.CommitRequest;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.util.Progress;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** How long a verifying client at full speed waits while the leaf of a deep chain is merged to its base. */
final class CommitStall {
    private static final int DEPTH = 30;
    private static final int MEBIBYTES_PER_LAYER = Workload.DISK_MEBIBYTES / DEPTH;
    private static final int LOAD_MEBIBYTES = 256;
    private static final Duration HEAD_START = Duration.ofSeconds(1);

    private CommitStall() {}

    static void run(Path folder, Path socket, PrintWriter out) throws IOException {
        String prefix = folder.resolve("commit-").toString();
        Fixtures.emptyVhd(Path.of(prefix + 0), Workload.DISK_MEBIBYTES);
        try (Contestant daemon = Contestant.tapdisk(Path.of(prefix + 0), socket)) {
            RunningDisk disk = RunningDisk.at(socket).orElseThrow();
            for (int layer = 1; layer < DEPTH; layer++) {
                fio(
                        daemon,
                        "--rw=write",
                        "--bs=1M",
                        "--offset=" + layer * MEBIBYTES_PER_LAYER + "M",
                        "--size=" + MEBIBYTES_PER_LAYER + "M");
                disk.snapshot(new SnapshotRequest(prefix + layer, 0, Optional.empty()));
            }
            double before = verifyOnce(daemon);
            AtomicBoolean enough = new AtomicBoolean();
            CompletableFuture<Double> load = Steps.onNewThread(() -> {
                double slowest = 0;
                do {
                    slowest = Math.max(slowest, verifyOnce(daemon));
                } while (!enough.get());
                return slowest;
            });
            LockSupport.parkNanos(HEAD_START.toNanos());
            long start = System.nanoTime();
            CommitRequest.Outcome outcome =
                    new CommitRequest(Optional.empty(), Optional.empty(), true, 0).runOn(disk, Progress.UNSEEN);
            long end = System.nanoTime();
            enough.set(true);
            double during = Steps.await(load);

            out.printf(
                    Locale.ROOT, "%nCommitting a chain of %d under fio --verify, 4 KiB at random, depth 32%n", DEPTH);
            out.printf(
                    Locale.ROOT,
                    "  %,d MiB merged in %.1f s, with no error%n",
                    outcome.copiedBytes() >> 20,
                    (end - start) / 1e9);
            out.printf(Locale.ROOT, "  the longest stall: %.0f ms, and %.0f ms before the merge%n", during, before);
        }
    }

    /** Writes a range at random and reads it back, and returns the slowest request in ms. */
    private static double verifyOnce(Contestant daemon) throws DiskException {
        try {

            String report = fio(
                    daemon,
                    "--rw=randwrite",
                    "--bs=4k",
                    "--size=" + LOAD_MEBIBYTES + "M",
                    "--randrepeat=0",
                    "--verify=crc32c",
                    "--verify_fatal=1",
                    "--verify_state_save=0");
            return Pattern.compile("\"clat_ns\" : \\{[^}]*?\"max\" : (\\d+)")
                    .matcher(report)
                    .results()
                    .mapToDouble(found -> Long.parseLong(found.group(1)) / 1e6)
                    .max()
                    .orElseThrow();
        } catch (IOException e) {
            throw DiskException.of(e, "the verifying client");
        }
    }

    private static String fio(Contestant daemon, String... options) throws IOException {
        return Programs.run(Stream.of(
                        List.of("fio", "--name=commit", "--output-format=json", "--iodepth=32"),
                        daemon.fioOptions(),
                        List.of(options))
                .flatMap(List::stream)
                .toArray(String[]::new));
    }
}
