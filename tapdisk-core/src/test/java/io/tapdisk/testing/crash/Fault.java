package io.tapdisk.testing.crash;

import io.tapdisk.Errno;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.SimulatedStorage;

/** A way for storage to fail. */
public enum Fault {
    /** Any call but a sync. */
    IO_ERROR(Errno.EIO),
    /** Calls that can need space. */
    NO_SPACE(Errno.ENOSPC),
    SHORT_TRANSFER(SimulatedStorage.SHORT),
    /** The storage drops some of what it had not synced, and says so once. */
    FAILED_SYNC(Errno.EIO),
    /** Every call fails, on a disk with a request timeout. */
    OUTAGE(Errno.EIO);

    final int errno;

    Fault(int errno) {
        this.errno = errno;
    }

    boolean strikes(Operation.Kind kind) {
        return switch (this) {
            case IO_ERROR -> kind != Operation.Kind.SYNC;
            case NO_SPACE ->
                kind != Operation.Kind.SYNC && kind != Operation.Kind.READ && kind != Operation.Kind.TRUNCATE;
            case SHORT_TRANSFER -> kind == Operation.Kind.READ || kind.writesData();
            case FAILED_SYNC -> kind == Operation.Kind.SYNC;
            case OUTAGE -> true;
        };
    }

    boolean isHiddenFromClients() {
        return this == SHORT_TRANSFER || this == OUTAGE;
    }
}
