package io.tapdisk.bench;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Every figure that has a target, and what could not be measured. */
final class Scoreboard {
    private final List<Score> scores = new ArrayList<>();
    private final List<String> notes = new ArrayList<>();

    void add(Score score) {
        scores.add(score);
    }

    void note(String remark) {
        notes.add(remark);
    }

    void publish(Path folder, PrintWriter out) throws IOException {
        Files.createDirectories(folder);
        Path table = Files.writeString(folder.resolve("scoreboard.md"), markdown());
        Path chart = Files.writeString(folder.resolve("scoreboard.svg"), Chart.draw(scores));
        out.printf("%n%s%nThe table is in %s, and its chart in %s.%n", markdown(), table, chart);
    }

    String markdown() {
        StringBuilder text = new StringBuilder("""
                | Work | Ours | Peer or baseline | Ratio | Target | Result |
                |---|---|---|---|---|---|
                """);
        for (Score score : scores) {
            text.append("| %s | %s | %s | %s | %s | %s |\n"
                    .formatted(
                            score.work(),
                            score.withUnit(score.ours()),
                            score.baseline()
                                    .map(other -> score.withUnit(other.figure()) + " (" + other.name() + ")")
                                    .orElse(""),
                            score.baseline().isPresent() ? score.result() : "",
                            score.target(),
                            score.isMet() ? score.verdict() : "**" + score.verdict() + "**"));
        }
        notes.forEach(remark -> text.append('\n').append(remark).append('\n'));
        return text.toString();
    }
}
