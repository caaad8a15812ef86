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
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;

/** The blktap2 ring, with the stand-in for its kernel driver, against fio on the VHD's own file. */
final class RingRace {
    private static final Workload READS = Workload.RANDOM_READS;

    private RingRace() {}

    static void run(Bench bench) throws IOException {
        Path vhd = bench.filledVhd();
        DiskThread disk = DiskThread.open(new ImageName("vhd", vhd.toString()), true, Drivers.installed());
        StandInDriver driver = StandInDriver.lean();
        TapDevice device = TapDevice.attach(disk, () -> driver, new NoSysfs());
        try {
            List<Race.Entrant> all = new ArrayList<>();
            all.add(new Race.Entrant(
                    "the ring, driven by the stand-in",
                    Contestant.Role.OURS,
                    seconds -> Sample.take(List.of(ProcessHandle.current()), READS, () -> read(driver, seconds))));
            boolean hasRing = disk.disk().loop().engine().name().equals(Engines.IO_URING);
            for (String engine : hasRing ? List.of("libaio", "io_uring") : List.of("libaio")) {
                all.add(Contestant.bareFile(vhd, engine, Contestant.Role.PEER).doing(READS.with("--readonly")));
            }
            Race.run(bench, "Shared ring with no kernel driver, " + READS.title(), Race.WARM_UP_SECONDS, all)
                    .score(0.9);
        } finally {
            device.detach();
            disk.close();
        }
    }

    private static Workload.Result read(StandInDriver driver, int seconds) throws IOException {
        long start = System.nanoTime();
        try {
            long reads =
                    new RandomReader(driver).run(() -> System.nanoTime() - start < TimeUnit.SECONDS.toNanos(seconds));
            return new Workload.Result(reads, (System.nanoTime() - start) / 1e9, Double.NaN);
        } catch (InterruptedException e) {
            throw new IOException(e);
        }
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
