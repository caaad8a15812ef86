package io.tapdisk.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.LongStream;

/**
 * Random reads of 1 GiB of data in a VHD of 1 TiB, against the filled VHD. fio replays a list of places on both sides, so
 * it never reads a hole. Whole blocks need only the block table; smaller pieces need a bitmap each.
 */
final class ScatteredReads {
    private static final long DATA_BYTES = (long) Workload.DISK_MEBIBYTES << 20;
    private static final long DISK_BYTES = 1L << 40;

    /** A run that comes to the end of its list is shorter, and no less exact. */
    private static final int LISTED_READS_PER_SECOND = 150_000;

    private final Bench bench;
    private final SplittableRandom random = new SplittableRandom();

    private ScatteredReads(Bench bench) {
        this.bench = bench;
    }

    static void run(Bench bench) throws IOException {
        ScatteredReads reads = new ScatteredReads(bench);
        reads.race("2 MiB", 2 << 20);
        reads.race("64 KiB", 64 << 10);
    }

    private void race(String pieceSize, int pieceBytes) throws IOException {
        int count = (int) (DATA_BYTES / pieceBytes);
        long stride = DISK_BYTES / count;
        long[] pieces = LongStream.range(0, count)
                .map(piece -> piece * stride + random.nextLong(stride / pieceBytes) * pieceBytes)
                .toArray();
        Path vhd = Fixtures.emptyVhd(bench.file("scattered.vhd"), DISK_BYTES >> 20);
        try (Contestant filler = Contestant.tapdisk(vhd, bench.newSocket())) {
            filler.measure(replaying(new Workload("fill", "write", pieceBytes, 8), pieces), 0);
        }
        try (Contestant scattered = Contestant.tapdisk(vhd, bench.newSocket());
                Contestant dense = Contestant.tapdisk(bench.filledVhd(), bench.newSocket())) {
            List<Race.Entrant> both = List.of(
                    reading(scattered, pieces, pieceBytes),
                    reading(dense.asBaseline("a dense image"), new long[] {0}, DATA_BYTES));
            Race.run(bench, "Random reads of 1 GiB over 1 TiB, in pieces of " + pieceSize, Race.WARM_UP_SECONDS, both)
                    .score(0.85);
        }
        Files.delete(vhd);
    }

    private Race.Entrant reading(Contestant server, long[] pieces, long pieceBytes) {
        Workload reads = Workload.RANDOM_READS;
        return new Race.Entrant(server.name(), server.role(), seconds -> {
            long[] places = LongStream.range(0, (long) seconds * LISTED_READS_PER_SECOND)
                    .map(_ -> pieces[random.nextInt(pieces.length)]
                            + random.nextLong(pieceBytes / reads.blockBytes()) * reads.blockBytes())
                    .toArray();
            return server.measure(replaying(reads, places).with("--runtime=" + seconds), 0);
        });
    }

    private Workload replaying(Workload workload, long[] places) throws IOException {
        StringBuilder log = new StringBuilder("fio version 2 iolog\nnbd add\nnbd open\n");
        String action = workload.reads() ? "nbd read " : "nbd write ";
        for (long place : places) {
            log.append(action)
                    .append(place)
                    .append(' ')
                    .append(workload.blockBytes())
                    .append('\n');
        }
        Path file = Files.writeString(bench.file("places"), log);
        Programs.run("sync");
        return workload.with("--read_iolog=" + file);
    }
}
