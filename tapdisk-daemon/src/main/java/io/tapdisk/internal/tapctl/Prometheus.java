package io.tapdisk.internal.tapctl;

import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Function;
import java.util.function.ToLongFunction;

/** Statistics in Prometheus's text format. */
final class Prometheus {
    private static final List<Map.Entry<String, String>> QUANTILES = List.of(
            Map.entry("0.5", "p50"), Map.entry("0.9", "p90"), Map.entry("0.99", "p99"), Map.entry("0.999", "p999"));

    private final List<Sample> samples;
    private final List<String> lines = new ArrayList<>();

    private Prometheus(List<Sample> samples) {
        this.samples = samples;
    }

    static List<String> linesFor(Map<Integer, Boolean> daemonsAnswering, List<Sample> samples) {
        Prometheus out = new Prometheus(samples);
        out.family("tapdisk_up", "gauge", "Whether the daemon answers.");
        daemonsAnswering.forEach((pid, up) -> out.lines.add("tapdisk_up{pid=\"" + pid + "\"} " + (up ? 1 : 0)));
        out.gauge(
                "tapdisk_paused",
                "Whether the disk is paused.",
                sample -> sample.row().isPaused() ? 1 : 0);
        out.gauge(
                "tapdisk_requests_outstanding",
                "Requests in flight, or held by a pause or a limit.",
                sample -> sample.number("reqs_outstanding"));
        out.gauge(
                "tapdisk_mirror_failed",
                "Whether a mirror or secondary image has failed.",
                sample -> sample.number("nbd_mirror_failed"));
        out.gauge(
                "tapdisk_mirror_remaining_bytes",
                "How much of the disk a mirror has yet to copy.",
                sample -> sample.mirrorState().equals("copying")
                        ? sample.number("mirror", "total") - sample.number("mirror", "done")
                        : 0);
        out.gauge(
                "tapdisk_mirror_in_step",
                "Whether a mirror has all of the disk.",
                sample -> sample.mirrorState().equals("in-step") ? 1 : 0);
        out.counter("tapdisk_requests_total", "Requests answered.", "count");
        out.counter("tapdisk_errors_total", "Requests that failed.", "errors");
        out.counter("tapdisk_bytes_total", "Bytes of the requests that succeeded.", "bytes");
        out.latencies("tapdisk_latency_seconds");
        out.throttling();
        out.total(
                "tapdisk_parent_cache_hits_total",
                "Reads of shared parents that the cache answered.",
                sample -> sample.number("parent_cache", "hits"));
        out.total(
                "tapdisk_parent_cache_misses_total",
                "Reads of shared parents that went to the file.",
                sample -> sample.number("parent_cache", "misses"));
        return out.lines;
    }

    private void family(String name, String type, String help) {
        lines.add("# HELP " + name + " " + help);
        lines.add("# TYPE " + name + " " + type);
    }

    private void throttling() {
        gauge(
                "tapdisk_limit_requests_per_second",
                "The limit on requests, or 0 for none.",
                sample -> sample.number("throttle", "iops"));
        gauge(
                "tapdisk_limit_bytes_per_second",
                "The limit on bytes, or 0 for none.",
                sample -> sample.number("throttle", "bps"));
        gauge(
                "tapdisk_throttle_waiting",
                "Requests that wait for a limit.",
                sample -> sample.number("throttle", "waiting"));
        total(
                "tapdisk_throttle_delayed_total",
                "Requests that have waited for a limit.",
                sample -> sample.number("throttle", "delayed"));
        total(
                "tapdisk_throttle_wait_seconds_total",
                "Time that those requests have waited.",
                sample -> seconds(sample.number("throttle", "waited_us")));
    }

    private void gauge(String name, String help, ToLongFunction<Sample> figure) {
        family(name, "gauge", help);
        samples.forEach(sample -> add(name, sample, "", figure.applyAsLong(sample)));
    }

    private void total(String name, String help, Function<Sample, Object> figure) {
        family(name, "counter", help);
        samples.forEach(sample -> add(name, sample, "", figure.apply(sample)));
    }

    private void counter(String name, String help, String key) {
        family(name, "counter", help);
        for (Sample sample : samples) {
            Sample.OPERATIONS.forEach(
                    operation -> add(name, sample, label("op", operation), sample.number("requests", operation, key)));
        }
    }

    private void latencies(String name) {
        family(name, "summary", "Time from a request's arrival to its answer, since the disk was opened.");
        for (Sample sample : samples) {
            for (String operation : Sample.OPERATIONS) {
                String labels = label("op", operation);
                for (Map.Entry<String, String> quantile : QUANTILES) {
                    add(
                            name,
                            sample,
                            labels + label("quantile", quantile.getKey()),
                            sample.count(operation) == 0
                                    ? "NaN"
                                    : seconds(sample.latencyMicros(operation, quantile.getValue())));
                }
                add(name + "_sum", sample, labels, seconds(sample.latencyMicros(operation, "total")));
                add(name + "_count", sample, labels, sample.count(operation));
            }
        }
    }

    private static String seconds(long micros) {
        return String.format(Locale.ROOT, "%.6f", micros / 1e6);
    }

    private void add(String name, Sample sample, String labels, Object value) {
        lines.add(name + "{pid=\"" + sample.row().pid() + "\""
                + label("minor", String.valueOf(sample.row().minor()))
                + label("type", sample.image().type())
                + label("path", sample.image().location()) + labels + "} " + value);
    }

    private static String label(String name, String value) {
        return "," + name + "=\""
                + value.replace("\\", "\\\\").replace("\"", "\\\"").replace("\n", "\\n") + "\"";
    }
}
