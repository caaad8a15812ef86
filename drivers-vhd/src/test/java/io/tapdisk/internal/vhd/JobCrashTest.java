package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.internal.file.RawFile;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.crash.Fault;
import io.tapdisk.testing.crash.FaultSweep;
import io.tapdisk.testing.crash.PowerCuts;
import io.tapdisk.testing.crash.Saboteur;
import java.util.List;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Merging and growing a running disk, under power cuts and failing storage. */
class JobCrashTest {
    @ParameterizedTest
    @CsvSource({"COMMIT, 1500, 200000", "COMMIT_AGAIN, 400, 30000", "RESIZE, 500, 60000"})
    void everySectorHoldsWhatWasFlushedOrSomethingLater(Jobs job, int quickPoints, int soakPoints) {
        PowerCuts.survive(job, Effort.of(quickPoints, soakPoints));
    }

    @ParameterizedTest
    @EnumSource(names = {"IO_ERROR", "NO_SPACE", "FAILED_SYNC", "OUTAGE"})
    void aFaultAtAnyStepCostsAtMostTheJob(Fault fault) {
        for (Jobs job : List.of(Jobs.COMMIT, Jobs.RESIZE)) {
            FaultSweep.survive(job, fault, false, Effort.of(1, 10));
            if (Effort.SOAK || fault == Fault.NO_SPACE) {
                FaultSweep.survive(job, fault, true, Effort.of(1, 10));
            }
        }
    }

    @Test
    void aBaseThatIsNotSyncedBeforeTheLayersAboveItGoIsCaught() {
        UnaryOperator<RawFile> sabotage = file -> file.path().endsWith("base") ? new Saboteur(file, false) : file;
        assertThatThrownBy(() -> PowerCuts.survive(Jobs.COMMIT, 20_000, sabotage))
                .hasMessageContaining("holds");
    }
}
