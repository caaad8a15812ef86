package io.tapdisk.internal.img;

import io.tapdisk.internal.disk.Survey;
import io.tapdisk.internal.img.format.Amounts;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** A strip for each layer, darker where more of the disk's data comes from it. */
final class Chart {
    private static final int CELLS = 48;
    private static final String SHADES = "·░▒▓█";

    private final List<String> layers;
    private final long start;
    private final long end;
    private final long[][] held;

    Chart(List<String> layers, long start, long end) {
        this.layers = layers;
        this.start = start;
        this.end = end;
        held = new long[layers.size()][CELLS];
    }

    private long border(int cell) {
        return start + (end - start) / CELLS * cell + (end - start) % CELLS * cell / CELLS;
    }

    void add(Survey.Extent data) {
        for (int cell = 0; cell < CELLS; cell++) {
            held[data.depth()][cell] +=
                    Math.max(0, Math.min(data.end(), border(cell + 1)) - Math.max(data.offset(), border(cell)));
        }
    }

    List<String> lines() {
        String left = Amounts.format(start);
        String right = Amounts.format(end);
        List<String> lines =
                new ArrayList<>(List.of("", left + " ".repeat(CELLS - left.length() - right.length()) + right));
        for (int depth = 0; depth < layers.size(); depth++) {
            StringBuilder strip = new StringBuilder();
            for (int cell = 0; cell < CELLS; cell++) {
                strip.append(shade(held[depth][cell], border(cell + 1) - border(cell)));
            }
            lines.add("%s %9s  %s"
                    .formatted(strip, Amounts.format(Arrays.stream(held[depth]).sum()), layers.get(depth)));
        }
        return lines;
    }

    /** The ends of the scale are kept for nothing and for all. */
    private static char shade(long bytes, long ofBytes) {
        return SHADES.charAt(bytes == 0 ? 0 : 1 + (int) ((SHADES.length() - 2) * bytes / ofBytes));
    }
}
