package io.tapdisk.internal.vhd;

import io.tapdisk.testing.Effort;
import io.tapdisk.testing.crash.JobSweep;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Offline changes, interrupted at every step. */
class EditCrashTest {
    @ParameterizedTest
    @EnumSource
    void aPowerCutLeavesTheImageAsBeforeOrAfter(Edits edit) {
        JobSweep.survivePowerCuts(edit, Effort.of(4, 400));
    }

    @ParameterizedTest
    @EnumSource
    void soDoesAFullDiskOrAFailedSync(Edits edit) {
        JobSweep.surviveFaults(edit, Effort.of(3, 150));
    }
}
