package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Completion;
import java.util.Collection;

/** Where a running image gets clusters of its file, and where it leaves them. */
interface Supply {
    /** Takes clusters that follow each other. Blank ones read as zeros. */
    interface Receiver {
        void receive(long position, long clusters, boolean areBlank);
    }

    /** Delivers {@code least} to about {@code wanted} clusters, or fails. The next sync makes them fit to be pointed to. */
    void obtain(int least, int wanted, Receiver receiver, Completion done);

    /** Starts to release what these entries referred to. They are durably gone from their tables. */
    void release(long[] entries);

    /** Passes the errno on once nothing that has been asked for is in flight. */
    void whenIdle(Completion done, int errno);

    /** Takes back what was not used, and cuts the file short again. It blocks, and the caller syncs. */
    void close(Collection<Reserve.Run> unused) throws DiskException;
}
