package io.tapdisk.bench;

import static io.tapdisk.bench.SideBySide.BIN;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.util.Locale;

/** How long the commands take from their launchers' start, against a Java program that does nothing. */
final class StartUp {
    private static final int ROUNDS = 15;
    private static final int TOOL_TARGET = 3;
    private static final int DAEMON_TARGET = 8;

    static final class Empty {
        private Empty() {}

        public static void main(String[] args) {}
    }

    private StartUp() {}

    static void run(Path vhd, Path socket, PrintWriter out) throws IOException {
        String java = Path.of(System.getProperty("java.home"), "bin/java").toString();
        Figures empty = new Figures();
        Figures query = new Figures();
        Figures list = new Figures();
        Figures attach = new Figures();
        for (int round = 0; round < ROUNDS; round++) {
            empty.add(millis(java, "-XX:+UseSerialGC", "-cp", "benchmarks/target/classes", Empty.class.getName()));
            query.add(millis(BIN + "vhd-util", "query", "-v", "-n", vhd.toString()));
            attach.add(millis(BIN + "tapdisk2", "-n", "vhd:" + vhd, "--nbd", socket.toString()));
            try {
                list.add(millis(BIN + "tap-ctl", "list"));
            } finally {
                Programs.run(BIN + "tap-ctl", "destroy", "-d", socket.toString());
            }
        }
        out.printf(Locale.ROOT, "%n%-44s %9s%n", "Start-up", "ms");
        out.printf(Locale.ROOT, "  %-42s %9.0f%n", "An empty Java program", empty.median());
        print("vhd-util query", query, empty, TOOL_TARGET, out);
        print("tap-ctl list, with one disk", list, empty, TOOL_TARGET, out);
        print("tapdisk2 -n, until NBD is ready", attach, empty, DAEMON_TARGET, out);
    }

    private static double millis(String... command) throws IOException {
        long start = System.nanoTime();
        Programs.run(command);
        return (System.nanoTime() - start) / 1e6;
    }

    private static void print(String title, Figures millis, Figures empty, int target, PrintWriter out) {
        double ratio = millis.median() / empty.median();
        out.printf(
                Locale.ROOT,
                "  %-42s %9.0f  %.1f times as long; target at most %d: %s%n",
                title,
                millis.median(),
                ratio,
                target,
                Figures.verdict(ratio <= target));
    }
}
