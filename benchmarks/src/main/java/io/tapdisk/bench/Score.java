package io.tapdisk.bench;

import java.util.Optional;

/** A row of the scoreboard. The goal applies to the ratio to the baseline, or without one to our figure itself. */
record Score(String work, double ours, String unit, Optional<Baseline> baseline, Goal goal, boolean isVoid) {
    record Baseline(String name, double figure) {}

    static Score of(String work, double ours, String unit, Goal goal) {
        return new Score(work, ours, unit, Optional.empty(), goal, false);
    }

    Score against(String name, double figure) {
        return new Score(work, ours, unit, Optional.of(new Baseline(name, figure)), goal, isVoid);
    }

    /** For a run that did not do the work that the row names. */
    Score voided() {
        return new Score(work, ours, unit, baseline, goal, true);
    }

    double judged() {
        return baseline.map(other -> ours / other.figure()).orElse(ours);
    }

    boolean isMet() {
        return !isVoid && goal.isMetBy(judged());
    }

    String verdict() {
        if (isVoid) {
            return "void";
        }
        return isMet() ? "met" : "missed";
    }

    String withUnit(double figure) {
        return (Figures.format(figure) + " " + unit).strip();
    }

    String result() {
        return baseline.isPresent() ? Figures.format(judged()) : withUnit(ours);
    }

    String target() {
        return baseline.isPresent() ? goal.toString() : (goal + " " + unit).strip();
    }

    String summary() {
        String ratio = baseline.map(other -> ", %s times \"%s\"".formatted(result(), other.name()))
                .orElse("");
        return "%s: %s%s; target %s: %s".formatted(work, withUnit(ours), ratio, target(), verdict());
    }
}
