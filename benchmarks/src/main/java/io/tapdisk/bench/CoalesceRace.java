package io.tapdisk.bench;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.Conditions;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Environment;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.io.EventLoop;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Optional;

/** Merging a full child of 1 GiB into an empty parent: against a direct copy, and on storage that answers late. */
final class CoalesceRace {
    private static final int LATENCY_MILLIS = 2;
    private static final double SHARE_OF_COPY = 0.8;
    private static final double GAIN_OVER_DEPTH_ONE = 10;

    private final Path base;
    private final Path child;
    private final Path emptyBase;

    private CoalesceRace(Path folder) {
        base = folder.resolve("coalesce-base.vhd");
        child = folder.resolve("coalesce-child.vhd");
        emptyBase = folder.resolve("coalesce-empty.vhd");
    }

    private interface Contender {
        void run() throws IOException;
    }

    static void run(Bench bench) throws IOException {
        CoalesceRace race = new CoalesceRace(bench.folder());
        race.makeImages(bench.newSocket());
        Figures copy = new Figures();
        Figures job = new Figures();
        Figures command = new Figures();
        Figures late = new Figures();
        race.merge(Pace.FULL, 0);
        for (int round = 0; round < bench.rounds(); round++) {
            copy.add(race.mebibytesPerSecond(race::copyDirectly));
            job.add(race.mebibytesPerSecond(() -> race.merge(Pace.FULL, 0)));
            command.add(race.mebibytesPerSecond(() -> Programs.run(
                    "sh",
                    "-c",
                    "exec \"$0\" coalesce -n \"$1\" 2>&1",
                    SideBySide.BIN + "vhd-util",
                    race.child.toString())));
            late.add(race.mebibytesPerSecond(() -> race.merge(Pace.FULL, LATENCY_MILLIS)));
        }
        Pace oneByOne = new Pace(Pace.FULL.chunkBytes(), 1, Pace.FULL.roundBytes(), 0);
        double serial = race.mebibytesPerSecond(() -> race.merge(oneByOne, LATENCY_MILLIS));

        bench.out().printf("%nCoalescing 1 GiB%n");
        bench.score(speed("Coalescing in a running process", job, SHARE_OF_COPY).against("dd", copy.median()));
        bench.score(speed("vhd-util coalesce, with its start-up", command, SHARE_OF_COPY)
                .against("dd", copy.median()));
        bench.score(speed("Coalescing with " + LATENCY_MILLIS + " ms added to each I/O", late, GAIN_OVER_DEPTH_ONE)
                .against("depth 1", serial));
    }

    private static Score speed(String work, Figures speeds, double leastRatio) {
        return Score.of(work, speeds.median(), "MiB/s", Goal.atLeast(leastRatio));
    }

    private void makeImages(Path socket) throws IOException {
        Fixtures.childOf(Fixtures.emptyVhd(base, Workload.DISK_MEBIBYTES), child);
        Files.copy(base, emptyBase);
        try (Contestant filler = Contestant.tapdisk(child, socket)) {
            filler.fill();
        }
    }

    private double mebibytesPerSecond(Contender contender) throws IOException {
        Files.copy(emptyBase, base, StandardCopyOption.REPLACE_EXISTING);
        Programs.run("sync");
        long start = System.nanoTime();
        contender.run();
        return Workload.DISK_MEBIBYTES / ((System.nanoTime() - start) / 1e9);
    }

    private void copyDirectly() throws IOException {
        Programs.run(
                "dd",
                "if=" + child,
                "of=" + base,
                "bs=16M",
                "count=" + Workload.DISK_MEBIBYTES / 16,
                "iflag=direct",
                "oflag=direct",
                "conv=fsync",
                "status=none");
    }

    private void merge(Pace pace, int latencyMillis) throws DiskException {
        DiskThread thread = DiskThread.open(
                Drivers.installed(),
                Optional.empty(),
                Conditions.PLAIN,
                prompt -> Disk.open(
                        new ImageName("vhd", child.toString()),
                        true,
                        latencyMillis == 0 ? prompt : delayed(prompt, latencyMillis)));
        try {
            Steps.await(thread.startMerge(new MergePlan(0, 1, false, pace)).result());
        } finally {
            thread.close();
        }
    }

    private static Environment delayed(Environment prompt, int millis) {
        EventLoop loop = prompt.loop();
        return new Environment(
                loop,
                LinuxStorage.submittingTo(operation ->
                        loop.timer(() -> loop.engine().submit(operation)).start(millis)),
                prompt.drivers());
    }
}
