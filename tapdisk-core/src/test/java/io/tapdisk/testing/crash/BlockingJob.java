package io.tapdisk.testing.crash;

import io.tapdisk.DiskException;
import io.tapdisk.testing.SimulatedStorage;
import java.util.Random;

/** Work that changes files with blocking calls while no disk runs on them, for {@link JobSweep}. */
public interface BlockingJob {
    /** Makes the files, durably, and chooses the work. */
    Work prepare(SimulatedStorage storage, Random random) throws DiskException;

    /** Its calls get any copy of the prepared storage. */
    interface Work {
        /** Is also run again on what an interrupted run has left. */
        void run(SimulatedStorage storage) throws DiskException;

        /** Fails unless the files are as before or after the work; once that is {@code finished}, only as after. */
        void check(SimulatedStorage survivor, boolean finished) throws DiskException;
    }
}
