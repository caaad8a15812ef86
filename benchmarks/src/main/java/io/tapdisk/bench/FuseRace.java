package io.tapdisk.bench;

import io.tapdisk.internal.sys.ThisProcess;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** A loop device in direct mode on each side: on our FUSE file, and on that of nbdfuse in front of each NBD server. */
final class FuseRace {
    private FuseRace() {}

    static void run(Bench bench) throws IOException {
        if (ThisProcess.userId() != 0
                || !Files.exists(Path.of("/dev/fuse"))
                || !Files.exists(Path.of("/dev/loop-control"))) {
            bench.note("FUSE was not measured: it needs root, /dev/fuse and loop devices.");
            return;
        }
        Path raw = bench.fixtures().filledRaw();
        Process daemon = Programs.start(Contestant.tapdiskCommand("vhd:" + bench.filledVhd(), "--frontend", "fuse"));
        List<Contestant> all = new ArrayList<>();
        all.add(device("tapdisk2, vhd", Contestant.Role.OURS, Path.of(Programs.firstLine(daemon)), List.of(daemon)));
        for (String engine : bench.fixtures().qemuEngines()) {
            Path socket = bench.newSocket();
            all.add(nbdfuse(Peers.qemu("raw", raw, engine, socket), socket));
        }
        Path socket = bench.newSocket();
        all.add(nbdfuse(Peers.nbdkitOnFile(raw, socket), socket));
        Race.run(bench, "Block device through FUSE", Workload.RANDOM_READS, all).score(2);
    }

    /** The mount and the loop device are detached while we hold the device open, so the kernel removes both with us. */
    private static Contestant nbdfuse(Contestant server, Path socket) throws IOException {
        Path mountPoint = Files.createDirectory(Path.of(socket + ".mount"));
        Path file = mountPoint.resolve("nbd");
        Path ready = Path.of(socket + ".pid");
        Process nbdfuse = Programs.startServer(
                () -> Files.exists(ready),
                List.of("nbdfuse", "--pidfile", ready.toString(), file.toString(), "--unix", socket.toString()));
        Path loop = Cleanup.undisturbed(() -> {
            // In a session of its own, losetup is not stopped halfway by Ctrl-C.
            Path bound =
                    Path.of(Programs.run("setsid", "losetup", "--find", "--show", "--direct-io=on", file.toString())
                            .strip());
            try {
                Cleanup.add(FileChannel.open(bound)::close);
            } finally {
                Programs.run("setsid", "losetup", "--detach", bound.toString());
            }
            return bound;
        });
        Programs.run("umount", "--lazy", mountPoint.toString());
        return device(
                "nbdfuse on " + server.name(),
                Contestant.Role.PEER,
                loop,
                List.of(nbdfuse, server.server().orElseThrow()));
    }

    private static Contestant device(String name, Contestant.Role role, Path loop, List<Process> servers)
            throws IOException {
        if (!Files.readString(Path.of("/sys/block/" + loop.getFileName() + "/loop/dio"))
                .strip()
                .equals("1")) {
            throw new IOException(name + ": " + loop + " goes through the page cache");
        }
        return new Contestant(
                name, role, Programs.join(Contestant.directOptions(loop, "libaio"), "--readonly"), servers);
    }
}
