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
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Locale;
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

    static void run(Path folder, Path socket, int rounds, PrintWriter out) throws IOException {
        CoalesceRace race = new CoalesceRace(folder);
        race.makeImages(socket);
        Figures copy = new Figures();
        Figures job = new Figures();
        Figures command = new Figures();
        Figures late = new Figures();
        race.merge(Pace.FULL, 0);
        for (int round = 0; round < rounds; round++) {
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

        out.printf(
                Locale.ROOT,
                "%nCoalescing 1 GiB, in MiB/s%n  %-44s %,7.0f%n",
                "dd with direct I/O and a sync",
                copy.median());
        printShare("the job, in a running process", job.median(), copy.median(), out);
        printShare("vhd-util coalesce, with its start-up", command.median(), copy.median(), out);
        out.printf(
                Locale.ROOT,
                "  %-44s %,7.0f  %.1f times the %.0f at depth 1; the target of %.0f is %s%n",
                "the job, with " + LATENCY_MILLIS + " ms added to each I/O",
                late.median(),
                late.median() / serial,
                serial,
                GAIN_OVER_DEPTH_ONE,
                Figures.verdict(late.median() >= GAIN_OVER_DEPTH_ONE * serial));
        Files.delete(race.child);
        Files.delete(race.base);
    }

    private static void printShare(String title, double speed, double copy, PrintWriter out) {
        out.printf(
                Locale.ROOT,
                "  %-44s %,7.0f  %.0f%% of the copy; the target of %.0f%% is %s%n",
                title,
                speed,
                100 * speed / copy,
                100 * SHARE_OF_COPY,
                Figures.verdict(speed >= SHARE_OF_COPY * copy));
    }

    private void makeImages(Path socket) throws IOException {
        Programs.run(
                SideBySide.BIN + "vhd-util",
                "create",
                "-n",
                base.toString(),
                "-s",
                Integer.toString(Workload.DISK_MEBIBYTES));
        Programs.run(SideBySide.BIN + "vhd-util", "snapshot", "-n", child.toString(), "-p", base.toString());
        Files.copy(base, emptyBase);
        try (Contestant filler = Contestant.tapdisk(child, socket)) {
            filler.measure(Workload.FILL, 0);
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
