package io.tapdisk.bench;

import java.math.BigDecimal;

/** The range in which a figure meets its target. */
record Goal(double least, double most) {
    static Goal atLeast(double least) {
        return new Goal(least, Double.POSITIVE_INFINITY);
    }

    static Goal atMost(double most) {
        return new Goal(Double.NEGATIVE_INFINITY, most);
    }

    boolean isMetBy(double figure) {
        return figure >= least && figure <= most;
    }

    /** Puts all targets on one scale, on which 1 is just met and more is better. */
    double attainment(double figure) {
        double fromBelow = least > 0 ? figure / least : Double.POSITIVE_INFINITY;
        double fromAbove = figure > 0 ? most / figure : Double.POSITIVE_INFINITY;
        return Math.min(fromBelow, fromAbove);
    }

    @Override
    public String toString() {
        if (Double.isInfinite(most)) {
            return "≥ " + plain(least);
        }
        return Double.isInfinite(least) ? "≤ " + plain(most) : plain(least) + " to " + plain(most);
    }

    private static String plain(double bound) {
        return BigDecimal.valueOf(bound).stripTrailingZeros().toPlainString();
    }
}
