package io.tapdisk.testing.crash;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.file.RawFile;
import io.tapdisk.testing.Effort;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.UnaryOperator;

/** Cuts the power under a subject: at every step of short runs, at random in long ones, and again during recovery. */
public final class PowerCuts {
    private static final int SHORT_BATCHES = 5;
    private static final int LONG_BATCHES = 150;
    private static final double CUTS_PER_LONG_STEP = 0.05;

    private PowerCuts() {}

    /** Goes on, seed by seed, until there have been this many crash points. */
    public static void survive(Subject subject, int crashPoints) {
        System.out.printf("%s: %d crash points%n", subject, survive(subject, crashPoints, file -> file));
    }

    /** Has a layer beneath the drivers spoil their work, to show that the simulator notices. */
    public static long survive(Subject subject, int crashPoints, UnaryOperator<RawFile> sabotage) {
        AtomicLong cuts = new AtomicLong();
        Effort.forSeeds(() -> cuts.get() < crashPoints, seed -> {
            boolean isLong = seed % 5 == 0;
            Trial trial = Trial.begin(subject, seed, Duration.ofSeconds(seed % 3 == 0 ? 60 : 0), sabotage);
            trial.cutAtSteps(isLong ? CUTS_PER_LONG_STEP : 1, true);
            assertThat(trial.run(isLong ? LONG_BATCHES : SHORT_BATCHES)).allMatch(call -> call.errno() == 0);
            trial.requireJobSucceeded();
            trial.closeAndCut();
            cuts.addAndGet(trial.cuts());
        });
        return cuts.get();
    }
}
