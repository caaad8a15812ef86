package io.tapdisk.bench;

import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.control.SnapshotRequest;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/**
 * Reads through a chain, against reads of its filled base alone. Each child has small pieces all over the disk, as a used
 * snapshot has, so a read must consult bitmaps on its way down, and most go all the way.
 */
final class DeepChain {
    private static final int DEPTH = 30;
    private static final Workload CHANGES =
            new Workload("changes", "randwrite", 64 << 10, 8).with("--io_size=16M", "--randrepeat=0");

    private DeepChain() {}

    static void run(Bench bench) throws IOException {
        Path base = bench.filledVhd();
        Path leaf = Fixtures.childOf(base, bench.file("layer2.vhd"));
        Path socket = bench.newSocket();
        try (Contestant builder = Contestant.tapdisk(leaf, socket)) {
            RunningDisk disk = RunningDisk.at(socket).orElseThrow();
            builder.measure(CHANGES, 0);
            for (int layer = 3; layer <= DEPTH; layer++) {
                leaf = bench.file("layer" + layer + ".vhd");
                disk.snapshot(new SnapshotRequest(leaf.toString(), 0, Optional.empty()));
                builder.measure(CHANGES, 0);
            }
        }
        List<Contestant> both = List.of(
                Contestant.tapdisk(leaf, bench.newSocket(), "-R"),
                Contestant.tapdisk(base, bench.newSocket(), "-R").asBaseline("a chain of 1"));
        Race.run(bench, "A chain " + DEPTH + " deep", Workload.RANDOM_READS, both)
                .score(0.9);
    }
}
