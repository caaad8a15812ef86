package io.tapdisk.bench;

import io.tapdisk.ImageName;
import io.tapdisk.internal.blktap.TapDevice;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.frontend.Owner;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.standin.RandomReader;
import io.tapdisk.standin.StandInDriver;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.TimeUnit;

/** The blktap2 ring, with the stand-in for its kernel driver, against fio on the VHD's own file. */
final class RingRace {
    private static final Workload READS = Workload.ALL.getFirst();
    private static final String OURS = "the ring, driven by the stand-in";
    private static final double TARGET_SHARE = 0.85;

    private interface Runner {
        double iops(int seconds) throws IOException;
    }

    private RingRace() {}

    static void run(Path vhd, int rounds, int seconds, PrintWriter out) throws IOException {
        DiskThread disk = DiskThread.open(new ImageName("vhd", vhd.toString()), true, Drivers.installed());
        StandInDriver driver = StandInDriver.lean();
        TapDevice device = TapDevice.attach(disk, () -> driver, new NoSysfs());
        Map<String, Runner> runners = new LinkedHashMap<>();
        runners.put(OURS, time -> read(driver, time));
        for (String engine : disk.disk().loop().engine().name().equals(Engines.IO_URING)
                ? List.of("libaio", "io_uring")
                : List.of("libaio")) {
            runners.put("fio on the file, " + engine, time -> {
                Workload.Result result = READS.run(
                        List.of("--readonly", "--direct=1", "--ioengine=" + engine, "--filename=" + vhd), time);
                return result.requests() / result.seconds();
            });
        }
        print(race(runners, rounds, seconds), out);
        device.detach();
        disk.close();
    }

    private static Map<String, Figures> race(Map<String, Runner> runners, int rounds, int seconds) throws IOException {
        Map<String, Figures> results = new LinkedHashMap<>();
        List<Map.Entry<String, Runner>> order = new ArrayList<>(runners.entrySet());
        for (Map.Entry<String, Runner> runner : order) {
            runner.getValue().iops(SideBySide.WARM_UP_SECONDS);
        }
        for (int round = 0; round < rounds; round++) {
            for (Map.Entry<String, Runner> runner : order) {
                results.computeIfAbsent(runner.getKey(), _ -> new Figures())
                        .add(runner.getValue().iops(seconds));
            }
            Collections.rotate(order, 1);
        }
        return results;
    }

    private static double read(StandInDriver driver, int seconds) throws IOException {
        long start = System.nanoTime();
        try {
            long reads =
                    new RandomReader(driver).run(() -> System.nanoTime() - start < TimeUnit.SECONDS.toNanos(seconds));
            return reads * 1e9 / (System.nanoTime() - start);
        } catch (InterruptedException e) {
            throw new IOException(e);
        }
    }

    private static void print(Map<String, Figures> results, PrintWriter out) {
        out.printf(Locale.ROOT, "%n%-34s %9s %19s%n", READS.title(), "IOPS", "range");
        results.forEach((name, runs) -> out.printf(
                Locale.ROOT, "  %-32s %,9.0f %,9.0f-%,-9.0f%n", name, runs.median(), runs.least(), runs.most()));
        double ours = Objects.requireNonNull(results.remove(OURS)).median();
        double share = ours
                / results.values().stream().mapToDouble(Figures::median).max().orElseThrow();
        out.printf(
                Locale.ROOT,
                "  %.0f%% of the faster fio, with no kernel driver involved; the target of %.0f%% is %s%n",
                100 * share,
                100 * TARGET_SHARE,
                Figures.verdict(share >= TARGET_SHARE));
    }

    private static final class NoSysfs implements Owner {
        @Override
        public void pause() {
            throw new UnsupportedOperationException();
        }

        @Override
        public void resume(Optional<ImageName> image) {
            throw new UnsupportedOperationException();
        }

        @Override
        public void remove() {
            throw new UnsupportedOperationException();
        }
    }
}
