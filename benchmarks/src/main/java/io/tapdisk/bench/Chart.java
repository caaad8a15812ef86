package io.tapdisk.bench;

import java.util.ArrayList;
import java.util.List;

/** The scoreboard as SVG: a bar for each row, which reaches the line if the target is met. */
final class Chart {
    private static final int WIDTH = 850;
    private static final int ROW_HEIGHT = 17;
    private static final int TOP = 44;
    private static final int BARS_LEFT = 420;
    private static final int TARGET_LENGTH = 110;
    private static final int LONGEST_IN_TARGETS = 2;
    private static final int BARS_RIGHT = BARS_LEFT + LONGEST_IN_TARGETS * TARGET_LENGTH;
    private static final int GAP = 8;

    /** These two stay apart for colour-blind readers. */
    private static final String MET = "#0072b2";

    private static final String MISSED = "#e69f00";

    private Chart() {}

    static String draw(List<Score> scores) {
        int bottom = TOP + scores.size() * ROW_HEIGHT;
        int target = BARS_LEFT + TARGET_LENGTH;
        List<String> shapes = new ArrayList<>();
        long met = scores.stream().filter(Score::isMet).count();
        shapes.add(text(GAP, 18, "start", met + " of " + scores.size() + " targets are met. A longer bar is better."));
        shapes.add(text(BARS_LEFT, TOP - GAP, "middle", "0"));
        shapes.add(text(target, TOP - GAP, "middle", "target"));
        shapes.add(text(BARS_RIGHT - GAP, TOP - GAP, "end", "2×"));
        shapes.add(text(BARS_RIGHT + GAP, TOP - GAP, "start", "result (target)"));
        for (int row = 0; row < scores.size(); row++) {
            Score score = scores.get(row);
            int top = TOP + row * ROW_HEIGHT;
            int baseline = top + ROW_HEIGHT - 4;
            if (row % 2 == 0) {
                shapes.add(box(0, top, WIDTH, ROW_HEIGHT, "#f3f3f3"));
            }
            double length = score.isVoid() ? 0 : Math.min(score.goal().attainment(score.judged()), LONGEST_IN_TARGETS);
            shapes.add(text(BARS_LEFT - GAP, baseline, "end", score.work()));
            shapes.add(box(
                    BARS_LEFT, top + 3, (int) (length * TARGET_LENGTH), ROW_HEIGHT - 6, score.isMet() ? MET : MISSED));
            String outcome = score.result() + " (" + score.target() + ")";
            shapes.add(text(
                    BARS_RIGHT + GAP, baseline, "start", score.isMet() ? outcome : outcome + " " + score.verdict()));
        }
        shapes.add(box(target, TOP - 4, 1, bottom - TOP + 4, "#222"));
        return """
                <svg xmlns="http://www.w3.org/2000/svg" width="%1$d" height="%2$d" viewBox="0 0 %1$d %2$d" \
                font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#222">
                %3$s
                %4$s
                </svg>
                """.formatted(WIDTH, bottom + GAP, box(0, 0, WIDTH, bottom + GAP, "#fff"), String.join("\n", shapes));
    }

    private static String box(int x, int y, int width, int height, String colour) {
        return "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" fill=\"%s\"/>"
                .formatted(x, y, width, height, colour);
    }

    private static String text(int x, int y, String anchor, String words) {
        return "<text x=\"%d\" y=\"%d\" text-anchor=\"%s\">%s</text>"
                .formatted(x, y, anchor, words.replace("&", "&amp;").replace("<", "&lt;"));
    }
}
