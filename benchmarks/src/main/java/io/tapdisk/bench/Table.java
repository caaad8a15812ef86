package io.tapdisk.bench;

import java.io.IOException;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.ToDoubleFunction;

/** The samples of one workload, and their medians and ratios. */
final class Table {
    private static final double TARGET_RATIO = 2.5;

    private final Workload workload;
    private final Map<Contestant, List<Contestant.Sample>> samples = new LinkedHashMap<>();

    Table(Workload workload) {
        this.workload = workload;
    }

    static Table race(Workload workload, List<Contestant> contestants, int rounds, int seconds) throws IOException {
        Table table = new Table(workload);
        List<Contestant> order = new ArrayList<>(contestants);
        for (Contestant contestant : order) {
            contestant.measure(workload, SideBySide.WARM_UP_SECONDS);
        }
        for (int round = 0; round < rounds; round++) {
            for (Contestant contestant : order) {
                table.add(contestant, contestant.measure(workload, seconds));
            }
            Collections.rotate(order, 1);
        }
        return table;
    }

    /** Contestants of one name share a row. */
    void add(Contestant contestant, Contestant.Sample sample) {
        Contestant row = samples.keySet().stream()
                .filter(known -> known.name().equals(contestant.name()))
                .findFirst()
                .orElse(contestant);
        samples.computeIfAbsent(row, _ -> new ArrayList<>()).add(sample);
    }

    void print(PrintWriter out) {
        print(out, TARGET_RATIO);
    }

    void print(PrintWriter out, double target) {
        double ours = bestIops(Contestant.Role.OURS);
        out.printf(
                Locale.ROOT,
                "%n%-34s %9s %19s %11s %12s%n",
                workload.title(),
                "IOPS",
                "range",
                "ours/this",
                "CPU µs/req");
        samples.forEach((contestant, runs) -> {
            Figures range = figures(runs, Contestant.Sample::iops);
            double iops = range.median();
            String cpu = contestant.server().isEmpty()
                    ? "-"
                    : String.format(
                            Locale.ROOT,
                            "%.1f",
                            figures(runs, Contestant.Sample::serverMicrosPerRequest)
                                    .median());
            out.printf(
                    Locale.ROOT,
                    "  %-32s %,9.0f %,9.0f-%,-9.0f %11.2f %12s%n",
                    contestant.name(),
                    iops,
                    range.least(),
                    range.most(),
                    ours / iops,
                    cpu);
        });
        double ratio = ours / bestIops(Contestant.Role.PEER);
        String verdict =
                workload.hasTarget() ? "; the target of " + target + " is " + Figures.verdict(ratio >= target) : "";
        out.printf(Locale.ROOT, "  %.2f times the best peer%s%n", ratio, verdict);
    }

    private double bestIops(Contestant.Role role) {
        return samples.entrySet().stream()
                .filter(entry -> entry.getKey().role() == role)
                .mapToDouble(entry ->
                        figures(entry.getValue(), Contestant.Sample::iops).median())
                .max()
                .orElseThrow();
    }

    private static Figures figures(List<Contestant.Sample> runs, ToDoubleFunction<Contestant.Sample> figure) {
        Figures figures = new Figures();
        runs.stream().mapToDouble(figure).forEach(figures::add);
        return figures;
    }
}
