package io.tapdisk.driver;

import io.tapdisk.DiskException;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.Executor;

/** What Tapdisk lends to one image. All of it is released when the image closes or fails to open. */
public interface Host {
    /** Returns how the image is to be opened: {@link Access#READ} or {@link Access#WRITE}. */
    Access access();

    Storage storage();

    /** Returns zeroed, page-aligned native memory. A page costs nothing until it is touched. */
    MemorySegment allocate(long bytes);

    /**
     * Returns native memory that outlives a kill of the process, though not a reboot; or nothing, unless this is the
     * leaf of a disk that can be recovered. Each call gives the same bytes. They start as zeros, and are as they were
     * left when the same image is opened again. A driver notes here the metadata that it has yet to write, and
     * writes what it finds here when it opens.
     */
    default Optional<MemorySegment> keep(long bytes) throws DiskException {
        return Optional.empty();
    }

    /** Returns how long the user wants a failure of the storage waited out, or zero if the user has not said. */
    default Duration requestTimeout() {
        return Duration.ZERO;
    }

    /** Returns a stopped timer that runs {@code action} on the disk's thread. */
    Timer timer(Runnable action);

    /** Returns the way back to the disk's thread from any other, for answering a request from there. */
    Executor executor();
}
