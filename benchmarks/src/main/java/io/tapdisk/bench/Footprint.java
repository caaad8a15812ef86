package io.tapdisk.bench;

import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Locale;

/** The memory that a daemon holds, and the processor time that it takes while nobody uses its disk. */
final class Footprint {
    private static final int IDLE_MEBIBYTES = 64;
    private static final int LOADED_MEBIBYTES = 96;
    private static final int FURTHER_DISK_MEBIBYTES = 2;
    private static final double IDLE_PERCENT = 0.1;

    private static final int DISKS = 100;
    private static final int DISK_GIBIBYTES = 20;
    /** The JVM takes two periods of 5 s to return what its compilers have used. */
    private static final Duration SETTLING = Duration.ofSeconds(11);

    private static final Duration IDLING = Duration.ofSeconds(10);

    private Footprint() {}

    static void run(Bench bench) throws IOException {
        bench.out().printf(Locale.ROOT, "%nFootprint%n");
        oneDisk(bench);
        manyDisks(bench);
    }

    private static void oneDisk(Bench bench) throws IOException {
        PrintWriter out = bench.out();
        try (Contestant daemon = Contestant.tapdisk(bench.filledVhd(), bench.newSocket())) {
            Usage usage = new Usage(daemon.server().orElseThrow().pid());
            pause(SETTLING);
            Usage.Scheduling before = usage.scheduling();
            pause(IDLING);
            Usage.Scheduling idle = usage.scheduling().since(before);
            score("An idle disk: use of a core", 100.0 * idle.nanos() / IDLING.toNanos(), "%", IDLE_PERCENT, bench);
            score("An idle disk: wake-ups of its thread", (double) idle.turnsOfDisks(), "", 0, bench);
            print("Idle: wake-ups of the JVM, a second", (double) idle.turns() / IDLING.toSeconds(), out);
            score("Resident memory, idle", usage.residentMebibytes(), "MiB", IDLE_MEBIBYTES, bench);
            print("  of which not shared with others", usage.anonymousMebibytes(), out);

            for (Workload workload : Workload.ALL) {
                daemon.measure(workload, bench.seconds());
            }
            score("Resident memory, at its peak under load", usage.peakMebibytes(), "MiB", LOADED_MEBIBYTES, bench);
            pause(SETTLING);
            score("Resident memory, idle after load", usage.residentMebibytes(), "MiB", IDLE_MEBIBYTES, bench);
        }
    }

    /** The images have no parent, so they share nothing. */
    private static void manyDisks(Bench bench) throws IOException {
        Path folder = bench.folder();
        try (SharedDaemon daemon = new SharedDaemon()) {
            daemon.open(newImage(folder, 0));
            pause(SETTLING);
            double one = daemon.residentMebibytes();
            for (int index = 1; index < DISKS; index++) {
                daemon.open(newImage(folder, index));
            }
            pause(SETTLING);
            double each = (daemon.residentMebibytes() - one) / (DISKS - 1);
            score("Each further idle disk, at " + DISKS, each, "MiB", FURTHER_DISK_MEBIBYTES, bench);
        }
    }

    private static Path newImage(Path folder, int index) throws IOException {
        return Files.move(
                Path.of(OpeningCost.chain(folder, DISK_GIBIBYTES, 1).location()),
                folder.resolve("idle" + index + ".vhd"));
    }

    private static void pause(Duration time) {
        boolean _ = Patience.await(time, () -> false);
    }

    private static void print(String title, double figure, PrintWriter out) {
        out.printf(Locale.ROOT, "  %-42s %9.2f%n", title, figure);
    }

    private static void score(String work, double figure, String unit, double most, Bench bench) {
        bench.score(Score.of(work, figure, unit, Goal.atMost(most)));
    }
}
