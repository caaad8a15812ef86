package io.tapdisk.driver;

import java.lang.foreign.MemorySegment;
import java.util.concurrent.Executor;

/** What Tapdisk lends to one image. All of it is released when the image closes or fails to open. */
public interface Host {
    /** Returns how the image is to be opened: {@link Access#READ} or {@link Access#WRITE}. */
    Access access();

    Storage storage();

    /** Returns zeroed, page-aligned native memory. A page costs nothing until it is touched. */
    MemorySegment allocate(long bytes);

    /** Returns a stopped timer that runs {@code action} on the disk's thread. */
    Timer timer(Runnable action);

    /** Returns the way back to the disk's thread from any other, for answering a request from there. */
    Executor executor();
}
