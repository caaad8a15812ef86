package io.tapdisk.internal.xm;

import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A domain that Xen has, as {@code xl list -v} shows it.
 *
 * @param state the six letters of xm
 */
record Running(String name, int id, long memory, int vcpus, String state, String seconds, String uuid, String label) {
    private static final Pattern ROW = Pattern.compile(
            "(.*?) +(\\d+) +(\\d+) +(\\d+) +([-r][-b][-p][-s].[-d]) +([\\d.]+) +([-\\p{XDigit}]{36}) +\\S+ +(\\S+)");

    static Optional<Running> parse(String line) {
        Matcher row = ROW.matcher(line.stripTrailing());
        if (!row.matches()) {
            return Optional.empty();
        }
        // In the place of xm's c, xl has the reason for any shutdown.
        String state = row.group(5);
        return Optional.of(new Running(
                row.group(1),
                Integer.parseInt(row.group(2)),
                Long.parseLong(row.group(3)),
                Integer.parseInt(row.group(4)),
                state.substring(0, 3) + (state.charAt(4) == 'c' ? "-c" : state.charAt(3) + "-") + state.charAt(5),
                row.group(6),
                row.group(7),
                row.group(8)));
    }

    boolean isPaused() {
        return state.contains("p");
    }

    boolean hasStopped() {
        return state.contains("s") || state.contains("c");
    }

    boolean isDying() {
        return state.contains("d");
    }
}
