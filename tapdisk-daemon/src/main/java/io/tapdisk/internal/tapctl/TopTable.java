package io.tapdisk.internal.tapctl;

import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.function.ToLongFunction;

/** What each disk did between two samples. */
final class TopTable {
    private static final double MEBIBYTE = 1 << 20;

    private final Sample before;
    private final Sample after;
    private final double seconds;

    private TopTable(Sample before, Sample after) {
        this.before = before;
        this.after = after;
        seconds = (after.nanoTime() - before.nanoTime()) / 1e9;
    }

    /** A disk appears once it has been seen twice. */
    static List<String> linesFor(List<Sample> earlier, List<Sample> later) {
        List<String> lines = new ArrayList<>();
        lines.add("%8s %5s %-7s %8s %8s %8s %8s %6s %8s %8s  %s"
                .formatted(
                        "PID", "MINOR", "STATE", "R-IOPS", "W-IOPS", "R-MiB/s", "W-MiB/s", "DEPTH", "R-LAT", "W-LAT",
                        "IMAGE"));
        for (Sample after : later) {
            earlier.stream()
                    .filter(before -> before.row().disk().equals(after.row().disk()))
                    .forEach(before -> lines.add(new TopTable(before, after).line()));
        }
        return lines;
    }

    private String line() {
        Row row = after.row();
        return String.format(
                Locale.ROOT,
                "%8d %5d %-7s %8.0f %8.0f %8.1f %8.1f %6.1f %8s %8s  %s",
                row.pid(),
                row.minor(),
                row.stateName(),
                growth(sample -> sample.count("read")) / seconds,
                growth(sample -> sample.count("write")) / seconds,
                growth(sample -> sample.bytes("read")) / MEBIBYTE / seconds,
                growth(sample -> sample.bytes("write")) / MEBIBYTE / seconds,
                depth(),
                latency("read"),
                latency("write"),
                after.image().toString().replaceAll("\\p{Cc}", "?") + mirror());
    }

    private String mirror() {
        String state = after.mirrorState();
        return switch (state) {
            case "", "switched", "stopped", "cancelled" -> "";
            case "checking", "copying" ->
                " (mirror: " + state + ", "
                        + 100 * after.number("mirror", "done") / Math.max(1, after.number("mirror", "total")) + "%)";
            default -> " (mirror: " + state + ")";
        };
    }

    /** A disk that was closed and opened again starts from zero. */
    private long growth(ToLongFunction<Sample> figure) {
        return Math.max(0, figure.applyAsLong(after) - figure.applyAsLong(before));
    }

    /** The mean, by Little's law. A disk that has answered nothing shows what is stuck in it. */
    private double depth() {
        long micros = Sample.OPERATIONS.stream()
                .mapToLong(operation -> growth(sample -> sample.latencyMicros(operation, "total")))
                .sum();
        return micros == 0 ? (double) after.number("reqs_outstanding") : micros / 1e6 / seconds;
    }

    private String latency(String operation) {
        long count = growth(sample -> sample.count(operation));
        return count == 0
                ? "-"
                : String.format(
                        Locale.ROOT,
                        "%.2fms",
                        growth(sample -> sample.latencyMicros(operation, "total")) / 1e3 / count);
    }
}
