package io.tapdisk.bench;

import io.tapdisk.internal.control.RunningDisk;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/**
 * Writes to a new, empty VHD, against the same writes to the same places again. One daemon opens all the images, so it is
 * as warm for the one as for the other.
 */
final class FirstWrites {
    private final Bench bench;
    private final SharedDaemon daemon;
    private Path image;
    private RunningDisk disk;
    private int imagesMade;

    private FirstWrites(Bench bench, SharedDaemon daemon) throws IOException {
        this.bench = bench;
        this.daemon = daemon;
        image = Fixtures.emptyVhd(bench.file("empty0.vhd"), Workload.DISK_MEBIBYTES);
        disk = daemon.open(image);
    }

    static void run(Bench bench) throws IOException {
        try (SharedDaemon daemon = new SharedDaemon()) {
            FirstWrites writes = new FirstWrites(bench, daemon);
            writes.race("4 KiB at random", Workload.RANDOM_WRITES.with("--io_size=256M"));
            writes.race("1 MiB in order", Workload.LARGE_WRITES);
        }
    }

    /** The warm-up starts with first writes, so the latest image always has something to rewrite. */
    private void race(String manner, Workload workload) throws IOException {
        Race.Entrant first = new Race.Entrant("first writes", Contestant.Role.OURS, _ -> {
            replaceImage();
            return write(workload);
        });
        Race.Entrant again = new Race.Entrant("rewrites", Contestant.Role.PEER, _ -> write(workload));
        Race.run(bench, "First writes to an empty VHD, " + manner, Race.WARM_UP_SECONDS, List.of(first, again))
                .score(0.8);
    }

    /** The new disk comes first, since a daemon ends with its last one. */
    private void replaceImage() throws IOException {
        Path next = Fixtures.emptyVhd(bench.file("empty" + ++imagesMade + ".vhd"), Workload.DISK_MEBIBYTES);
        RunningDisk opened = daemon.open(next);
        daemon.destroy(disk);
        Files.delete(image);
        Programs.run("sync");
        image = next;
        disk = opened;
    }

    private Sample write(Workload workload) throws IOException {
        return Sample.take(
                List.of(daemon.process()), workload, () -> workload.run(Contestant.nbdOptions(disk.nbdSocket()), 0));
    }
}
