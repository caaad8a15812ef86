package io.tapdisk.bench;

import static io.tapdisk.bench.SideBySide.BIN;

import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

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

    static void run(Bench bench) throws IOException {
        Path vhd = bench.filledVhd();
        Path socket = bench.newSocket();
        Cleanup.add(() -> destroyAnyDisk(socket));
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
        bench.out().printf("%nStart-up%n");
        score("vhd-util query", query, empty, TOOL_TARGET, bench);
        score("tap-ctl list, with one disk", list, empty, TOOL_TARGET, bench);
        score("tapdisk2 -n, until NBD is ready", attach, empty, DAEMON_TARGET, bench);
    }

    /** An interruption may leave a daemon that has detached from us, and is still starting. */
    private static void destroyAnyDisk(Path socket) throws IOException {
        if (Patience.await(Duration.ofSeconds(2), () -> Files.exists(socket))) {
            Programs.run(BIN + "tap-ctl", "destroy", "-d", socket.toString());
        }
    }

    private static double millis(String... command) throws IOException {
        long start = System.nanoTime();
        Programs.run(command);
        return (System.nanoTime() - start) / 1e6;
    }

    private static void score(String work, Figures millis, Figures empty, int target, Bench bench) {
        bench.score(Score.of(work, millis.median(), "ms", Goal.atMost(target))
                .against("an empty Java program", empty.median()));
    }
}
