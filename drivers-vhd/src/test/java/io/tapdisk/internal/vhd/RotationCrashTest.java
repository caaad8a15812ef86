package io.tapdisk.internal.vhd;

import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Rotating;
import io.tapdisk.testing.crash.Fault;
import io.tapdisk.testing.crash.FaultSweep;
import io.tapdisk.testing.crash.PowerCuts;
import io.tapdisk.testing.crash.Subject;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The leaf's name leads to the whole disk at every step of a snapshot in place. */
class RotationCrashTest {
    private static final Subject SUBJECT = new Rotating(Subjects.CHAIN, Jobs.LEAF);

    @Test
    void powerCuts() {
        PowerCuts.survive(SUBJECT, Effort.of(1000, 100_000));
    }

    @ParameterizedTest
    @EnumSource(names = {"IO_ERROR", "FAILED_SYNC"})
    void faults(Fault fault) {
        FaultSweep.survive(SUBJECT, fault, false, Effort.of(1, 10));
        if (Effort.SOAK) {
            FaultSweep.survive(SUBJECT, fault, true, 10);
        }
    }
}
