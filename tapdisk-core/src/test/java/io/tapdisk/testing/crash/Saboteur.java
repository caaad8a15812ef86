package io.tapdisk.testing.crash;

import io.tapdisk.internal.file.ForwardingFile;
import io.tapdisk.internal.file.RawFile;
import io.tapdisk.internal.io.Operation;

/**
 * Leaves out one of two kinds of sync. Without those that a write waits for, metadata can overtake its data, though every
 * flush still ends with a sync. Without the others, the order is kept and flushes are lies.
 */
public final class Saboteur extends ForwardingFile {

    private final boolean skipsBarriers;
    private long writes;

    public Saboteur(RawFile file, boolean skipsBarriers) {
        super(file);
        this.skipsBarriers = skipsBarriers;
    }

    @Override
    public void submit(Operation operation) {
        writes += operation.kind().writesData() ? 1 : 0;
        if (operation.kind() != Operation.Kind.SYNC) {
            file.submit(operation);
            return;
        }
        // Clients hear of a flush only at the end of the turn, and writes happen in later turns, so there is time to
        // decide.
        file.submit(Operation.calling(_ -> {
                    long before = writes;
                    operation.completed(0);
                    if ((writes > before) != skipsBarriers) {
                        file.execute(Operation.calling(_ -> {}).prepare(Operation.Kind.SYNC, 0, 0, 0));
                    }
                })
                .prepare(Operation.Kind.SEEK_HOLE, 0, 0, 0));
    }
}
