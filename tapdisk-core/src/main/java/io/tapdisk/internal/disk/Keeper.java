package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;

/** Keeps, outside the process, what a successor needs to take a disk over after a kill. It need not outlast a reboot. */
public interface Keeper {
    /** Returns the memory of {@code leaf}, until {@code arena} closes: as it was left, or zeros if it is new. */
    MemorySegment memoryOf(ImageName leaf, long bytes, Arena arena) throws DiskException;

    /**
     * Called before any request reaches {@code leaf}, and before a pause lets other programs at it.
     *
     * @param files the identities of the chain's files, leaf first; none during a pause
     */
    void record(ImageName leaf, long size, boolean paused, List<String> files) throws DiskException;

    /** Says whether the storage may have dropped answered changes, which a successor could not make good. */
    void doubt(boolean doubtful);
}
