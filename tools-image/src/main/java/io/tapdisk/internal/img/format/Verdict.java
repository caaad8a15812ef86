package io.tapdisk.internal.img.format;

import java.util.List;
import java.util.Optional;

/**
 * The outcome of a check, after any repair.
 *
 * @param problems a line for each, or for the first of many
 */
public record Verdict(
        List<String> problems,
        long corruptions,
        long leaks,
        long corruptionsFixed,
        long leaksFixed,
        Optional<Verdict.Clusters> clusters) {
    public enum Mending {
        NOTHING,
        LEAKS,
        ALL
    }

    public record Clusters(long total, long allocated, long fragmented, long compressed, long endOffset) {}
}
