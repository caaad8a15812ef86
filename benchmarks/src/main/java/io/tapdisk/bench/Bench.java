package io.tapdisk.bench;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicInteger;

/** What a part runs with. Its two folders, and the programs that it starts, end with it. */
record Bench(
        int rounds,
        int seconds,
        boolean targetsOnly,
        PrintWriter out,
        Scoreboard scoreboard,
        Fixtures fixtures,
        Path folder,
        Path sockets) {
    private static final AtomicInteger SOCKETS_MADE = new AtomicInteger();

    Path file(String name) {
        return folder.resolve(name);
    }

    Path newSocket() {
        return sockets.resolve("socket" + SOCKETS_MADE.incrementAndGet());
    }

    Path filledVhd() throws IOException {
        return fixtures.filledVhd();
    }

    void score(Score score) {
        scoreboard.add(score);
        out.println("  " + score.summary());
    }

    /** Says what could not be measured, now and under the scoreboard. */
    void note(String remark) {
        scoreboard.note(remark);
        out.println(remark);
    }
}
