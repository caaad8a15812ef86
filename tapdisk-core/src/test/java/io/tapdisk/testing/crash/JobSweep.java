package io.tapdisk.testing.crash;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.internal.file.RawFile;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.SimulatedStorage;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.UnaryOperator;

/** Interrupts a {@link BlockingJob} at every step: with a power cut, a kill, no space, and a failed sync. */
public final class JobSweep {
    private static final int CUTS_PER_STEP = 3;
    private static final int STEPS_PER_SECOND_RUN = 20;

    private final Random random;
    private final SimulatedStorage prepared;
    private final BlockingJob.Work work;
    private long points;

    private JobSweep(BlockingJob job, long seed) throws DiskException {
        // Neighbouring seeds give nearly the same first numbers.
        random = new Random(new Random(seed).nextLong());
        prepared = new SimulatedStorage(seed, random.nextBoolean() ? 512 : 4096);
        if (random.nextBoolean()) {
            prepared.fillNewSpaceWithGarbage();
        }
        work = job.prepare(prepared, random);
    }

    public static void survivePowerCuts(BlockingJob job, int seeds) {
        System.out.printf("%s: %d crash points%n", job, survivePowerCuts(job, seeds, file -> file));
    }

    /** Has a layer beneath the job spoil its work, to show that the simulator notices. */
    public static long survivePowerCuts(BlockingJob job, int seeds, UnaryOperator<RawFile> sabotage) {
        AtomicLong points = new AtomicLong();
        Effort.forSeeds(seeds, seed -> {
            JobSweep sweep = new JobSweep(job, seed);
            SimulatedStorage storage = sweep.prepared.afterKill(sweep.random);
            storage.wrapFiles(sabotage);
            sweep.cutAtEveryStep(storage, true);
            points.addAndGet(sweep.points);
        });
        return points.get();
    }

    /** Each write in turn finds no space, once and lastingly; and each sync in turn fails. */
    public static void surviveFaults(BlockingJob job, int seeds) {
        AtomicLong points = new AtomicLong();
        Effort.forSeeds(seeds, seed -> {
            JobSweep sweep = new JobSweep(job, seed);
            sweep.strikeEveryStep(Fault.NO_SPACE, false);
            sweep.strikeEveryStep(Fault.NO_SPACE, true);
            sweep.strikeEveryStep(Fault.FAILED_SYNC, false);
            points.addAndGet(sweep.points);
        });
        assertThat(points.get()).as("faults that struck").isPositive();
        System.out.printf("%s: %d fault points%n", job, points.get());
    }

    private void cutAtEveryStep(SimulatedStorage storage, boolean runsAgain) throws DiskException {
        storage.beforeEachOperation(operation -> {
            try {
                if (operation.kind() != Operation.Kind.READ) {
                    cut(storage, false);
                    if (runsAgain && random.nextInt(STEPS_PER_SECOND_RUN) == 0) {
                        cutAtEveryStep(
                                random.nextBoolean() ? storage.afterKill(random) : storage.afterPowerCut(random),
                                false);
                    }
                }
                return 0;
            } catch (DiskException e) {
                throw new AssertionError("after a cut before a " + operation.kind() + ": " + e.getMessage(), e);
            }
        });
        work.run(storage);
        cut(storage, true);
    }

    private void cut(SimulatedStorage storage, boolean finished) throws DiskException {
        for (int count = 0; count < CUTS_PER_STEP; count++) {
            work.check(storage.afterPowerCut(random), finished);
            points++;
        }
    }

    private void strikeEveryStep(Fault fault, boolean lasting) throws DiskException {
        int step = 0;
        while (strike(fault, lasting, step)) {
            step++;
            points++;
        }
    }

    /** Returns false if the job has fewer steps. */
    private boolean strike(Fault fault, boolean lasting, int step) throws DiskException {
        SimulatedStorage storage = prepared.afterKill(random);
        AtomicInteger steps = new AtomicInteger();
        storage.beforeEachOperation(operation -> {
            if (!fault.strikes(operation.kind())) {
                return 0;
            }
            int reached = steps.getAndIncrement();
            return reached == step || (lasting && reached > step) ? fault.errno : 0;
        });
        boolean finished = true;
        try {
            work.run(storage);
        } catch (DiskException e) {
            assertThat(e.errno()).as(e.getMessage()).isEqualTo(fault.errno);
            finished = false;
        }
        storage.beforeEachOperation(_ -> 0);
        work.check(storage.afterKill(random), finished);
        work.check(storage.afterPowerCut(random), finished);
        if (!finished) {
            work.run(storage);
            work.check(storage.afterPowerCut(random), true);
        }
        return steps.get() > step;
    }
}
