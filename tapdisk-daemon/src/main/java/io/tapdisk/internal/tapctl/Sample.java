package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.Json;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;

/** One disk's statistics at one moment. What blktap's own daemon does not report counts as zero. */
record Sample(Row row, Json.Members stats, long nanoTime) {
    static final List<String> OPERATIONS = List.of("read", "write", "flush", "discard", "write_zeroes");

    /** Passes over disks that close meanwhile. */
    static List<Sample> of(List<Row> rows) {
        List<Sample> samples = new ArrayList<>();
        for (Row row : rows) {
            try {
                if (row.image() != null && Json.read(row.disk().orElseThrow().stats()) instanceof Json.Members stats) {
                    samples.add(new Sample(row, stats, System.nanoTime()));
                }
            } catch (DiskException gone) {
                // It is missing from this sample, as it will be from the next list.
            }
        }
        return samples;
    }

    ImageName image() {
        return Objects.requireNonNull(row.image());
    }

    long number(String... path) {
        Object value = stats;
        for (String key : path) {
            value = value instanceof Json.Members members ? members.get(key) : null;
        }
        return value instanceof Number number ? number.longValue() : 0;
    }

    /** Returns an empty text for a disk without a mirror. */
    String mirrorState() {
        return stats.get("mirror") instanceof Json.Members mirror ? String.valueOf(mirror.get("state")) : "";
    }

    long count(String operation) {
        return number("requests", operation, "count");
    }

    long bytes(String operation) {
        return number("requests", operation, "bytes");
    }

    long latencyMicros(String operation, String figure) {
        return number("requests", operation, "latency_us", figure);
    }
}
