package io.tapdisk.bench;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** NBD on a Unix socket. */
final class NbdRace {
    private static final int SETTLING_SECONDS = 6;

    private NbdRace() {}

    /** We serve a filled VHD. The peers that can have a raw file, their best case. */
    static void onVhd(Bench bench) throws IOException {
        Path raw = bench.fixtures().filledRaw();
        List<Contestant> all = new ArrayList<>(List.of(Contestant.tapdisk(bench.filledVhd(), bench.newSocket())));
        for (String engine : bench.fixtures().qemuEngines()) {
            all.add(Peers.qemu("raw", raw, engine, bench.newSocket()));
        }
        all.add(Peers.nbdkitOnFile(raw, bench.newSocket()));
        Blktap.start(bench).ifPresent(all::add);
        if (!bench.targetsOnly()) {
            all.add(Contestant.bareFile(raw, "libaio", Contestant.Role.CEILING));
        }
        String subject = "VHD over NBD";
        Race.run(bench, subject, Workload.RANDOM_READS, all).score(4);
        Race.run(bench, subject, Workload.RANDOM_WRITES, all).score(3);
        Race single = Race.run(bench, subject, Workload.SINGLE_READS, all);
        single.score(1.2);
        single.scoreTail();
        Race.run(bench, subject, Workload.LARGE_READS, all).score(1.3);
        Race.run(bench, subject, Workload.LARGE_WRITES, all).score(1.3);
    }

    /** All are filled first, since memory that was never written is quicker to serve. */
    static void inMemory(Bench bench) throws IOException {
        String size = "size=" + Workload.DISK_MEBIBYTES + "M";
        List<Contestant> all = new ArrayList<>();
        all.add(Contestant.tapdisk("ram:" + size, bench.newSocket()).fill());
        for (String allocator : List.of("allocator=sparse", "allocator=malloc")) {
            all.add(Peers.nbdkit("nbdkit memory, " + allocator, bench.newSocket(), "memory", size, allocator)
                    .fill());
        }
        Race.run(bench, "ram over NBD", Workload.RANDOM_READS, all).scoreInMemory(1.5);
    }

    /** In each round a new daemon gets its first second of load, and one that has settled reads the same image. */
    static void afterAttach(Bench bench) throws IOException {
        Path vhd = bench.filledVhd();
        Workload reads = Workload.RANDOM_READS;
        Contestant steady = Contestant.tapdisk(vhd, bench.newSocket(), "-R").asBaseline("steady speed");
        steady.measure(reads, SETTLING_SECONDS);
        Race.Entrant fresh = new Race.Entrant("a new daemon", Contestant.Role.OURS, _ -> {
            try (Contestant daemon = Contestant.tapdisk(vhd, bench.newSocket(), "-R")) {
                return daemon.measure(reads, 1);
            }
        });
        Race.run(bench, "The first second after attach", 0, List.of(fresh, steady.doing(reads)))
                .score(0.6);
    }
}
