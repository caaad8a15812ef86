package io.tapdisk.internal.file;

import io.tapdisk.driver.Completion;
import io.tapdisk.internal.io.Operation;
import java.util.ArrayDeque;

/**
 * The syncs of one file. Only one runs at a time, because the kernel reports a failure to just one caller; those who ask
 * meanwhile share the next.
 */
final class Syncs {
    private final RawFile raw;
    private final Operation operation = Operation.calling(this::synced);
    private final ArrayDeque<Completion> waiting = new ArrayDeque<>();
    private int covered;
    private int failure;

    Syncs(RawFile raw) {
        this.raw = raw;
    }

    void request(Completion done) {
        waiting.add(done);
        if (covered == 0) {
            start();
        }
    }

    /** Blocks, and returns zero or an errno. */
    int execute() {
        return record(raw.execute(Operation.calling(_ -> {}).prepare(Operation.Kind.SYNC, 0, 0, 0)));
    }

    boolean hasFailed() {
        return failure != 0;
    }

    private void start() {
        covered = waiting.size();
        raw.submit(operation.prepare(Operation.Kind.SYNC, 0, 0, 0));
    }

    private int record(long result) {
        if (failure == 0) {
            failure = (int) -result;
        }
        return failure;
    }

    private void synced(long result) {
        int errno = record(result);
        for (; covered > 0; covered--) {
            waiting.remove().complete(errno);
        }
        if (!waiting.isEmpty()) {
            start();
        }
    }
}
