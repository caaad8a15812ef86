package io.tapdisk.testing;

import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;

/** How long the searching tests go on: briefly and with fixed seeds, unless {@code make soak} runs them. */
public final class Effort {
    public static final boolean SOAK = Boolean.getBoolean("soak");

    private static final long FIRST_SEED = SOAK ? new Random().nextLong(1L << 40) : 1;

    public interface Run {
        void with(long seed) throws Exception;
    }

    private Effort() {}

    public static int of(int quick, int soak) {
        return SOAK ? soak : quick;
    }

    /** Runs with one seed after another while the condition holds; with {@code -Dseed=N}, with that alone. */
    public static void forSeeds(BooleanSupplier goOn, Run run) {
        Long only = Long.getLong("seed");
        long seed = only == null ? FIRST_SEED : only;
        do {
            try {
                run.with(seed);
            } catch (Exception | AssertionError failure) {
                throw new AssertionError("replay with -Dseed=" + seed + ": " + failure, failure);
            }
            seed++;
        } while (only == null && goOn.getAsBoolean());
    }

    public static void forSeeds(int count, Run run) {
        AtomicInteger left = new AtomicInteger(count);
        forSeeds(() -> left.decrementAndGet() > 0, run);
    }

    public static long fuzzingSeed() {
        return Long.getLong("seed", FIRST_SEED % Integer.MAX_VALUE);
    }
}
