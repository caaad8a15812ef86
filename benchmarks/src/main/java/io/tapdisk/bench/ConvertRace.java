package io.tapdisk.bench;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;

/** Whole commands, start-up included. Both use direct I/O for input and output, and end with a sync. */
final class ConvertRace {
    private static final int DISK_MEBIBYTES = 4096;
    private static final int RUN_MEBIBYTES = 16;

    private ConvertRace() {}

    private record Entrant(String title, Figures seconds, List<String> command) {
        Entrant(String title, String... command) {
            this(title, new Figures(), List.of(command));
        }
    }

    static void run(Bench bench) throws IOException {
        Path source = bench.file("convert-source.qcow2");
        Path target = bench.file("convert-target");
        makeHalfFull(source);
        for (String format : List.of("raw", "qcow2")) {
            Entrant ours = new Entrant("tapdisk-img convert", SideBySide.BIN + "tapdisk-img", "convert");
            List<Entrant> peers = new ArrayList<>(List.of(new Entrant("qemu-img convert", "qemu-img", "convert")));
            if (!bench.targetsOnly()) {
                peers.add(new Entrant("qemu-img convert -W -m 16", "qemu-img", "convert", "-W", "-m", "16"));
            }
            List<Entrant> order = new ArrayList<>(peers);
            order.addFirst(ours);
            for (int round = 0; round < bench.rounds(); round++) {
                for (Entrant entrant : order) {
                    entrant.seconds().add(convert(entrant, source, format, target));
                    if (round == 0 && entrant.equals(ours)) {
                        Programs.run(
                                "qemu-img",
                                "compare",
                                "-T",
                                "none",
                                "-F",
                                format,
                                source.toString(),
                                target.toString());
                    }
                    Files.delete(target);
                }
                Collections.rotate(order, 1);
            }
            print(format, ours, peers, bench.out());
            bench.score(Score.of("Converting qcow2 to " + format, ours.seconds().median(), "s", Goal.atMost(1))
                    .against(
                            peers.getFirst().title(), peers.getFirst().seconds().median()));
        }
    }

    private static void makeHalfFull(Path image) throws IOException {
        Programs.run("qemu-img", "create", "-f", "qcow2", image.toString(), DISK_MEBIBYTES + "M");
        List<String> command = new ArrayList<>(List.of("qemu-io", "--format=qcow2", "--cache=none", image.toString()));
        for (int run = 0; run < DISK_MEBIBYTES / RUN_MEBIBYTES; run += 2) {
            command.add("--cmd=write -q -P " + (run + 1) + " " + run * RUN_MEBIBYTES + "M " + RUN_MEBIBYTES + "M");
        }
        Programs.run(command);
    }

    private static double convert(Entrant entrant, Path source, String format, Path target) throws IOException {
        List<String> command = new ArrayList<>(entrant.command());
        command.addAll(
                List.of("-t", "none", "-T", "none", "-f", "qcow2", "-O", format, source.toString(), target.toString()));
        Programs.run("sync");
        long start = System.nanoTime();
        Programs.run(command);
        return (System.nanoTime() - start) / 1e9;
    }

    private static void print(String format, Entrant ours, List<Entrant> peers, PrintWriter out) {
        out.printf(
                Locale.ROOT,
                "%nConverting a half-full qcow2 of 4 GiB to %s: seconds, range, and our speed over this%n",
                format);
        for (Entrant entrant : Stream.concat(Stream.of(ours), peers.stream()).toList()) {
            Figures seconds = entrant.seconds();
            out.printf(
                    Locale.ROOT,
                    "  %-32s %6.2f %6.2f-%-6.2f %6.2f%n",
                    entrant.title(),
                    seconds.median(),
                    seconds.least(),
                    seconds.most(),
                    seconds.median() / ours.seconds().median());
        }
    }
}
