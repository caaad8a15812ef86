package io.tapdisk.bench;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;

class ScoreboardTest {
    @Test
    void judgesTheRatioOrElseOurFigure() {
        Scoreboard board = new Scoreboard();
        board.add(Score.of("Reads", 60_000, "IOPS", Goal.atLeast(4)).against("peer", 20_000));
        board.add(Score.of("Tail", 150, "µs", Goal.atMost(1)).against("peer", 200));
        board.add(Score.of("Limit", 53, "IOPS", new Goal(0.95, 1.05)).against("the limit", 50));
        board.add(Score.of("Cached", 900, "IOPS", Goal.atLeast(2))
                .against("peer", 100)
                .voided());
        board.add(Score.of("Memory", 64, "MiB", Goal.atMost(64)));
        board.note("One peer is missing.");

        assertThat(board.markdown().lines().skip(2))
                .containsExactly(
                        "| Reads | 60,000 IOPS | 20,000 IOPS (peer) | 3.00 | ≥ 4 | **missed** |",
                        "| Tail | 150 µs | 200 µs (peer) | 0.750 | ≤ 1 | met |",
                        "| Limit | 53.0 IOPS | 50.0 IOPS (the limit) | 1.06 | 0.95 to 1.05 | **missed** |",
                        "| Cached | 900 IOPS | 100 IOPS (peer) | 9.00 | ≥ 2 | **void** |",
                        "| Memory | 64.0 MiB |  |  | ≤ 64 MiB | met |",
                        "",
                        "One peer is missing.");
    }

    @Test
    void aBarReachesTheLineOnlyIfItsTargetIsMet() {
        for (Goal goal : List.of(Goal.atLeast(4), Goal.atMost(1), Goal.atMost(0), new Goal(0.95, 1.05))) {
            for (double figure : new double[] {0, 0.9, 1, 1.1, 4, 5}) {
                assertThat(goal.attainment(figure) >= 1)
                        .as(figure + " for " + goal)
                        .isEqualTo(goal.isMetBy(figure));
            }
        }
    }
}
