package io.tapdisk.bench;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** qcow2 over NBD, against qemu-nbd. Every server has an image of its own, with QEMU's default options. */
final class Qcow2Race {
    private static final String OURS = "tapdisk2";

    /** So few writes on so large a range all but never share a cluster. The flush pays for metadata that was put off. */
    private static final Workload FIRST_WRITES = new Workload(
            "qcow2: 4 KiB first writes, depth 32",
            "randwrite",
            4096,
            32,
            true,
            List.of("--offset=1G", "--size=32G", "--io_size=128M", "--end_fsync=1"));

    private final Path folder;
    private final Path sockets;
    private final List<String> servers = new ArrayList<>(List.of(OURS));

    /** There is a peer for each of QEMU's I/O engines. */
    Qcow2Race(Path folder, Path sockets, List<String> qemuEngines) {
        this.folder = folder;
        this.sockets = sockets;
        servers.addAll(qemuEngines);
    }

    private Path imageOf(String server) {
        return folder.resolve(server + ".qcow2");
    }

    private Contestant startOnEmptyImage(String server, String size) throws IOException {
        Path image = imageOf(server);
        Path socket = sockets.resolve("qcow2-" + server);
        Files.deleteIfExists(socket);
        Programs.run("qemu-img", "create", "-f", "qcow2", image.toString(), size);
        return server.equals(OURS)
                ? Contestant.server(
                        "tapdisk2, qcow2",
                        Contestant.Role.OURS,
                        socket,
                        SideBySide.BIN + "tapdisk2",
                        "-D",
                        "-n",
                        "qcow2:" + image,
                        "--nbd",
                        socket.toString())
                : Contestant.server(
                        "qemu-nbd, qcow2, aio=" + server,
                        Contestant.Role.PEER,
                        socket,
                        "qemu-nbd",
                        "--persistent",
                        "--cache=none",
                        "--aio=" + server,
                        "--format=qcow2",
                        "--socket=" + socket,
                        image.toString());
    }

    void runFilled(int rounds, int seconds, PrintWriter out) throws IOException {
        List<Contestant> contestants = new ArrayList<>();
        for (String server : servers) {
            contestants.add(startOnEmptyImage(server, Workload.DISK_MEBIBYTES + "M"));
            contestants.getLast().measure(Workload.FILL, 0);
        }
        for (Workload workload : Workload.ALL) {
            if (workload.hasTarget()) {
                Table.race(workload.titled("qcow2: " + workload.title()), contestants, rounds, seconds)
                        .print(out);
            }
        }
        contestants.forEach(Contestant::close);
        for (String server : servers) {
            Files.delete(imageOf(server));
        }
    }

    /** Each run has a new image and a new server, which warms up on the first GiB and is measured on the untouched rest. */
    void runEmpty(int rounds, PrintWriter out) throws IOException {
        Table table = new Table(FIRST_WRITES);
        List<String> order = new ArrayList<>(servers);
        for (int round = 0; round < rounds; round++) {
            for (String server : order) {
                try (Contestant contestant = startOnEmptyImage(server, "33G")) {
                    contestant.measure(Workload.RANDOM_WRITES, SideBySide.WARM_UP_SECONDS);
                    table.add(contestant, contestant.measure(FIRST_WRITES, 0));
                }
                Files.delete(imageOf(server));
            }
            Collections.rotate(order, 1);
        }
        table.print(out);
    }
}
