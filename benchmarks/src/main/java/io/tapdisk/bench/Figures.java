package io.tapdisk.bench;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** Several runs' results for one thing. */
final class Figures {
    private final List<Double> values = new ArrayList<>();

    void add(double value) {
        values.add(value);
    }

    double first() {
        return values.getFirst();
    }

    double least() {
        return Collections.min(values);
    }

    double most() {
        return Collections.max(values);
    }

    double median() {
        List<Double> sorted = values.stream().sorted().toList();
        return (sorted.get((sorted.size() - 1) / 2) + sorted.get(sorted.size() / 2)) / 2;
    }

    static String verdict(boolean met) {
        return met ? "met" : "MISSED";
    }
}
