package io.tapdisk.bench;

import io.tapdisk.internal.cli.Cli;
import java.io.File;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** Servers take turns within each round, so that a slow minute of the machine hits them all. */
@CommandLine.Command(
        name = "bench",
        description =
                "Runs fio against tapdisk2 on a filled VHD, and against its peers on a raw file. Then measures TCP and TLS, qcow2, conversion, the blktap2 ring, live snapshots, merges, checking and opening large disks, fair shares, and start-up.",
        footer = "  make bench ARGS='--rounds 3 --folder /srv'")
public final class SideBySide implements Callable<Integer> {
    static final String BIN = "target/dist/bin/";
    static final int WARM_UP_SECONDS = 2;

    enum Part {
        NBD,
        TCP,
        QCOW2,
        QCOW2_EMPTY,
        CONVERT,
        RING,
        SNAPSHOT,
        COALESCE,
        COMMIT,
        CHECK,
        OPENING,
        SHARES,
        FOOTPRINT,
        START
    }

    private final List<Contestant> contestants = new ArrayList<>();

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "--rounds", description = "Runs of each server and workload (default: ${DEFAULT-VALUE}).")
    private int rounds = 5;

    @Option(names = "--seconds", description = "The length of a run (default: ${DEFAULT-VALUE}).")
    private int seconds = 3;

    @Option(
            names = "--folder",
            description = "A folder on the storage to measure, with 10 GiB free (default: ${DEFAULT-VALUE}).")
    private Path folder = Path.of("target");

    @Option(names = "--targets-only", description = "Only the workloads that have a target.")
    private boolean targetsOnly;

    @Option(names = "--only", split = ",", description = "Run only these parts: ${COMPLETION-CANDIDATES}.")
    private List<Part> parts = List.of(Part.values());

    public static void main(String[] args) {
        System.exit(Cli.run(new SideBySide(), args));
    }

    @Override
    public Integer call() throws IOException {
        if (rounds < 1 || seconds < 1) {
            throw new CommandLine.ParameterException(spec.commandLine(), "--rounds and --seconds must be at least 1");
        }
        Path images = Files.createTempDirectory(folder, "bench").toAbsolutePath();
        Path sockets = Files.createTempDirectory("bench");
        Runtime.getRuntime().addShutdownHook(new Thread(() -> cleanUp(images, sockets)));
        PrintWriter out = spec.commandLine().getOut();
        Path vhd = images.resolve("disk.vhd");
        Programs.run(BIN + "vhd-util", "create", "-n", vhd.toString(), "-s", Integer.toString(Workload.DISK_MEBIBYTES));
        if (!Collections.disjoint(
                parts,
                List.of(Part.NBD, Part.TCP, Part.RING, Part.SNAPSHOT, Part.SHARES, Part.FOOTPRINT, Part.START))) {
            try (Contestant filler = Contestant.tapdisk(vhd, sockets.resolve("filler"))) {
                filler.measure(Workload.FILL, 0);
            }
        }
        if (parts.contains(Part.NBD)) {
            startContestants(vhd, sockets);
            for (Workload workload : Workload.ALL) {
                if (workload.hasTarget() || !targetsOnly) {
                    Table.race(workload, contestants, rounds, seconds).print(out);
                }
            }
            contestants.forEach(Contestant::close);
        }
        if (parts.contains(Part.TCP)) {
            new TcpRace(vhd, qemuEngines(vhd)).run(rounds, seconds, out);
        }
        if (parts.contains(Part.QCOW2)) {
            new Qcow2Race(images, sockets, qemuEngines(vhd)).runFilled(rounds, seconds, out);
        }
        if (parts.contains(Part.QCOW2_EMPTY)) {
            new Qcow2Race(images, sockets, qemuEngines(vhd)).runEmpty(rounds, out);
        }
        if (parts.contains(Part.CONVERT)) {
            ConvertRace.run(images, rounds, out);
        }
        if (parts.contains(Part.RING)) {
            RingRace.run(vhd, rounds, seconds, out);
        }
        if (parts.contains(Part.SNAPSHOT)) {
            for (Workload load : List.of(Workload.LIGHT_MIX, Workload.HEAVY_MIX)) {
                Path leaf = images.resolve("depth" + load.depth() + ".vhd");
                Programs.run(BIN + "vhd-util", "snapshot", "-n", leaf.toString(), "-p", vhd.toString());
                SnapshotStall.run(load, leaf, sockets.resolve("snapshots"), out);
            }
        }
        if (parts.contains(Part.COALESCE)) {
            CoalesceRace.run(images, sockets.resolve("coalesce"), rounds, out);
        }
        if (parts.contains(Part.COMMIT)) {
            CommitStall.run(images, sockets.resolve("commit"), out);
        }
        if (parts.contains(Part.CHECK)) {
            CheckCost.run(images, out);
        }
        if (parts.contains(Part.OPENING)) {
            OpeningCost.run(images, out);
        }
        if (parts.contains(Part.SHARES)) {
            FairShares.run(vhd, rounds, seconds, out);
        }
        if (parts.contains(Part.FOOTPRINT)) {
            Footprint.run(vhd, images, sockets.resolve("footprint"), seconds, out);
        }
        if (parts.contains(Part.START)) {
            StartUp.run(vhd, sockets.resolve("start"), out);
        }
        return 0;
    }

    private synchronized void startContestants(Path vhd, Path sockets) throws IOException {
        Path raw = vhd.resolveSibling("disk.raw");
        contestants.add(Contestant.tapdisk(vhd, sockets.resolve("tapdisk")));
        Contestant bare = Contestant.bareFile(raw);
        bare.measure(Workload.FILL, 0);
        for (String aio : qemuEngines(raw)) {
            Path socket = sockets.resolve(aio);
            // The peers share one file, and never run at the same time.
            contestants.add(Contestant.server(
                    "qemu-nbd, raw, aio=" + aio,
                    Contestant.Role.PEER,
                    socket,
                    "qemu-nbd",
                    "--persistent",
                    "--cache=none",
                    "--aio=" + aio,
                    "--socket=" + socket,
                    "--image-opts",
                    "driver=raw,file.locking=off,file.filename=" + raw));
        }
        Path nbdkit = sockets.resolve("nbdkit");
        contestants.add(Contestant.server(
                "nbdkit, raw",
                Contestant.Role.PEER,
                nbdkit,
                "nbdkit",
                "--foreground",
                "--log=null",
                "--unix",
                nbdkit.toString(),
                "file",
                raw.toString(),
                "cache=none",
                "fadvise=random"));
        contestants.add(bare);
    }

    private List<String> qemuEngines(Path raw) {
        try {
            Programs.run(
                    "qemu-io", "--format=raw", "--cache=none", "--aio=io_uring", "--cmd=read 0 4k", raw.toString());
            return List.of("native", "io_uring");
        } catch (IOException denied) {
            spec.commandLine().getOut().println("QEMU cannot use io_uring here, so it runs with libaio alone.");
            return List.of("native");
        }
    }

    private synchronized void cleanUp(Path... folders) {
        ProcessHandle.current().children().forEach(child -> {
            child.destroy();
            child.onExit().join();
        });
        for (Path made : folders) {
            Arrays.stream(Objects.requireNonNull(made.toFile().listFiles())).forEach(File::delete);
            made.toFile().delete();
        }
    }
}
