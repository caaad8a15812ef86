package io.tapdisk.testing.crash;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.file.RawFile;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;

/** One disk under load on simulated storage, whose power can be cut at any moment without ending the run. */
final class Trial {
    final SimulatedStorage storage;
    final Load load;
    final DiskClient client;

    private final Subject subject;
    private final byte[] found;
    private final SectorHistory history;
    private final Random random;
    private CompletableFuture<?> job = CompletableFuture.completedFuture(null);
    private long cuts;

    private Trial(Subject subject, SimulatedStorage storage, ImageName image, Duration timeout, Random random)
            throws DiskException {
        this.subject = subject;
        this.storage = storage;
        // The cuts have randomness of their own, so that a run is the same however often it is cut.
        this.random = new Random(random.nextLong());
        client = DiskClient.patient(storage, image, timeout, subject.drivers(random));
        byte[] all = client.readAll();
        found = Arrays.copyOf(all, Math.min(all.length, subject.sectors() * 512));
        assertThat(Arrays.mismatch(all, Arrays.copyOf(found, all.length)))
                .as("the first byte of new space that is not zero")
                .isEqualTo(-1);
        history = SectorHistory.startingAt(found);
        load = new Load(client, history, new Random(random.nextLong()));
    }

    static Trial begin(Subject subject, long seed, Duration timeout, UnaryOperator<RawFile> sabotage)
            throws DiskException {
        Random random = new Random(new SplittableRandom(seed).nextLong());
        SimulatedStorage storage = new SimulatedStorage(random.nextLong(), random.nextBoolean() ? 512 : 4096);
        if (random.nextBoolean()) {
            storage.fillNewSpaceWithGarbage();
        }
        ImageName image = subject.create(storage, random);
        storage.wrapFiles(sabotage);
        Trial trial = new Trial(subject, storage, image, timeout, random);
        SectorHistory promised = new SectorHistory(subject.sectors(), SectorHistory.ZEROS);
        promised.started(0, subject.sectors(), Subject.FIRST_VERSION);
        promised.check(trial.found);
        return trial;
    }

    long cuts() {
        return cuts;
    }

    /** Returns every call, answered. The job starts during the middle batch, and has ended. */
    List<DiskClient.Call> run(int batches) {
        List<DiskClient.Call> calls = new ArrayList<>();
        for (int batch = 0; batch < batches || (subject.isLoadedUntilJobEnds() && !job.isDone()); batch++) {
            calls.addAll(load.runBatch(40, batch == batches / 2 ? this::startJob : () -> {}));
        }
        client.disk().loop().runUntil(job::isDone);
        return calls;
    }

    private void startJob() {
        try {
            job = subject.startJob(client.disk());
        } catch (DiskException e) {
            job = CompletableFuture.failedFuture(e);
        }
    }

    void requireJobSucceeded() {
        job.join();
    }

    /** Cuts the power before each operation that changes something, with this probability. */
    void cutAtSteps(double probability, boolean alsoDuringRecovery) {
        storage.beforeEachOperation(operation -> {
            if (operation.kind() != Operation.Kind.READ && random.nextDouble() < probability) {
                cut(alsoDuringRecovery && random.nextInt(25) == 0);
            }
            return 0;
        });
    }

    /** What is left must pass its format's check, open with no manual step, and keep the promise. */
    void cut(boolean thenWorkAndCutAgain) {
        cuts++;
        try {
            SimulatedStorage survivor = storage.afterPowerCut(random);
            ImageName image = subject.afterCrash(survivor, client.disk().name());
            subject.check(survivor, image);
            Trial next = new Trial(subject, survivor, image, Duration.ZERO, random);
            history.check(next.found);
            if (thenWorkAndCutAgain) {
                next.cutAtSteps(1, false);
                assertThat(next.load.runBatch(200, () -> {})).allMatch(call -> call.errno() == 0);
                next.closeAndCut();
                cuts += next.cuts;
            } else {
                next.client.close();
            }
        } catch (DiskException e) {
            throw new AssertionError(e);
        }
    }

    void closeAndCut() throws DiskException {
        client.close();
        history.flushStarted().run();
        cut(false);
    }
}
