package io.tapdisk.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** qcow2 over NBD, against qemu-nbd. Every server has an image of its own, with QEMU's default options. */
final class Qcow2Race {
    private static final String SUBJECT = "qcow2 over NBD";
    private static final double TARGET_RATIO = 2.5;

    /** So few writes on so large a range all but never share a cluster. */
    private static final Workload FIRST_WRITES =
            Workload.RANDOM_WRITES.with("--offset=1G", "--size=32G", "--io_size=128M");

    private interface Starter {
        Contestant start(Path image) throws IOException;
    }

    private record Server(String name, Contestant.Role role, Starter starter) {
        Contestant startOnEmpty(Path image, String size) throws IOException {
            Programs.run("qemu-img", "create", "-f", "qcow2", image.toString(), size);
            return starter.start(image);
        }
    }

    private Qcow2Race() {}

    private static List<Server> servers(Bench bench) throws IOException {
        List<Server> servers = new ArrayList<>();
        servers.add(new Server(
                "tapdisk2, qcow2",
                Contestant.Role.OURS,
                image -> Contestant.tapdisk("qcow2:" + image, bench.newSocket())));
        for (String engine : bench.fixtures().qemuEngines()) {
            servers.add(new Server(
                    Peers.qemuName(engine),
                    Contestant.Role.PEER,
                    image -> Peers.qemu("qcow2", image, engine, bench.newSocket())));
        }
        return servers;
    }

    static void onFilled(Bench bench) throws IOException {
        List<Contestant> all = new ArrayList<>();
        for (Server server : servers(bench)) {
            all.add(server.startOnEmpty(bench.file(all.size() + ".qcow2"), Workload.DISK_MEBIBYTES + "M")
                    .fill());
        }
        Race.run(bench, SUBJECT, Workload.RANDOM_READS, all).score(TARGET_RATIO);
        Race.run(bench, SUBJECT, Workload.RANDOM_WRITES, all).score(TARGET_RATIO);
    }

    static void onEmpty(Bench bench) throws IOException {
        Path image = bench.file("empty.qcow2");
        List<Race.Entrant> all = servers(bench).stream()
                .map(server -> new Race.Entrant(server.name(), server.role(), _ -> firstWrites(server, image)))
                .toList();
        Race.run(bench, SUBJECT + ", 4 KiB first writes, depth 32", 0, all).score(TARGET_RATIO);
    }

    /** Each run has a new image and a new server, which warms up on the first GiB and is measured on the untouched rest. */
    private static Sample firstWrites(Server server, Path image) throws IOException {
        try (Contestant contestant = server.startOnEmpty(image, "33G")) {
            contestant.measure(Workload.RANDOM_WRITES, Race.WARM_UP_SECONDS);
            return contestant.measure(FIRST_WRITES, 0);
        } finally {
            Files.deleteIfExists(image);
        }
    }
}
