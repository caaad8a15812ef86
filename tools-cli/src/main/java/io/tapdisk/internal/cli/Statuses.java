package io.tapdisk.internal.cli;

import io.tapdisk.Errno;

/** How a command exits when it fails. One that stands in for a program with other habits implements this. */
public interface Statuses {
    default int ofFailure(int errno) {
        return errno;
    }

    default int ofBadUsage() {
        return ofFailure(Errno.EINVAL);
    }
}
