package io.tapdisk.testing.crash;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;

/** Repeats one short run with a fault at each of its steps in turn: once, or from there on. */
public final class FaultSweep {
    private static final Duration OUTAGE = Duration.ofMinutes(3);
    private static final Duration REQUEST_TIMEOUT = Duration.ofMinutes(5);

    private final Fault fault;
    private final boolean persistent;
    private final Trial trial;
    private int stepsToGo;
    private int cutsToSkip;
    private int cutsMade;
    private long outageEnds;
    private boolean struck;
    private boolean lifted;

    private FaultSweep(Subject subject, long seed, Fault fault, boolean persistent, int step) throws DiskException {
        this.fault = fault;
        this.persistent = persistent;
        stepsToGo = step;
        cutsToSkip = step % 7;
        trial = Trial.begin(subject, seed, fault == Fault.OUTAGE ? REQUEST_TIMEOUT : Duration.ZERO, file -> file);
        trial.storage.beforeEachOperation(this::errnoFor);
    }

    public static void survive(Subject subject, Fault fault, boolean persistent, int seeds) {
        AtomicLong runs = new AtomicLong();
        AtomicLong errors = new AtomicLong();
        Effort.forSeeds(seeds, seed -> {
            for (int step = 0; ; step++) {
                FaultSweep sweep = new FaultSweep(subject, seed, fault, persistent, step);
                try {
                    errors.addAndGet(sweep.run());
                } catch (AssertionError | RuntimeException | DiskException failure) {
                    throw new AssertionError("at step " + step + ": " + failure, failure);
                }
                if (!sweep.struck) {
                    return;
                }
                runs.incrementAndGet();
            }
        });
        assertThat(runs).as("runs with a fault").hasPositiveValue();
        assertThat(errors.get() == 0).as("clients saw no error").isEqualTo(fault.isHiddenFromClients());
        System.out.printf("%s, %s%s: %d fault points%n", subject, fault, persistent ? ", lasting" : "", runs.get());
    }

    private int errnoFor(Operation operation) {
        // Also in the middle of the trouble, and of what is done about it.
        if (struck && operation.kind() != Operation.Kind.READ && cutsToSkip-- == 0) {
            cutsToSkip = 2 << ++cutsMade;
            trial.cut(false);
        }
        long now = trial.storage.engine().nanoTime();
        if (lifted || !fault.strikes(operation.kind())) {
            return 0;
        } else if (struck) {
            return persistent && (fault != Fault.OUTAGE || now < outageEnds) ? fault.errno : 0;
        } else if (stepsToGo-- > 0) {
            return 0;
        }
        struck = true;
        outageEnds = now + OUTAGE.toNanos();
        if (fault == Fault.FAILED_SYNC) {
            trial.load.stopCheckingReads();
        }
        return fault.errno;
    }

    /** Returns how many requests failed. */
    private long run() throws DiskException {
        List<Integer> errnos = trial.run(3).stream()
                .map(DiskClient.Call::errno)
                .filter(errno -> errno != 0)
                .toList();
        assertThat(errnos).allMatch(errno -> struck && !fault.isHiddenFromClients() && errno == fault.errno);
        trial.cut(false);
        lifted = true;
        trial.client.idle(Duration.ofSeconds(2));

        List<DiskClient.Call> later = new ArrayList<>(trial.load.runBatch(40, () -> {}));
        later.add(trial.load.flush());
        trial.client.attempt(later.getLast());
        // Should that flush have succeeded over lost data, this cut shows it.
        trial.cut(false);
        if (struck && fault == Fault.FAILED_SYNC && later.getLast().errno() != 0) {
            assertThatThrownBy(trial.client::close).hasMessageContaining("may be lost");
            trial.cut(false);
        } else {
            assertThat(later).as("work once the fault has gone").allMatch(call -> call.errno() == 0);
            trial.closeAndCut();
        }
        return errnos.size();
    }
}
