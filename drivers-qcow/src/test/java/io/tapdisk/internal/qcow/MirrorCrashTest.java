package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.testing.Effort;
import io.tapdisk.testing.crash.Fault;
import io.tapdisk.testing.crash.FaultSweep;
import io.tapdisk.testing.crash.PowerCuts;
import io.tapdisk.testing.crash.Saboteur;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Mirrors between the formats, under simulated power cuts and failing storage. */
class MirrorCrashTest {
    @ParameterizedTest
    @CsvSource({
        "vhd, qcow2, PIVOT",
        "qcow2, vhd, PIVOT",
        "aio, qcow, PIVOT",
        "qcow, aio, IN_STEP",
        "vhd, qcow2, IN_STEP",
        "vhd, qcow2, OVERWRITE",
        "qcow2, aio, OVERWRITE",
        "aio, vhd, OVERWRITE",
        "vhd, qcow2, BAD_TARGET",
        "qcow2, vhd, BAD_TARGET",
        "qcow2, qcow2, FAIL_OVER",
        "vhd, aio, FAIL_OVER"
    })
    void theImageThatAUserWouldOpenHasEveryFlushedWrite(String from, String to, Mirroring.Plot plot) {
        PowerCuts.survive(new Mirroring(from, to, plot), Effort.of(200, 4000));
    }

    @Test
    void aFaultOnEitherSideLosesNothing() {
        if (!Effort.SOAK) {
            FaultSweep.survive(new Mirroring("vhd", "aio", Mirroring.Plot.PIVOT), Fault.FAILED_SYNC, false, 1);

            return;
        }
        for (Mirroring move : List.of(
                new Mirroring("vhd", "qcow2", Mirroring.Plot.PIVOT),
                new Mirroring("qcow2", "vhd", Mirroring.Plot.PIVOT),
                new Mirroring("qcow", "aio", Mirroring.Plot.PIVOT))) {
            for (Fault fault : Fault.values()) {
                FaultSweep.survive(move, fault, false, 1);
                FaultSweep.survive(move, fault, true, 1);
            }
        }
    }

    @Test
    void aTargetThatIsNotReallyFlushedIsCaught() {
        assertThatThrownBy(() -> PowerCuts.survive(
                        new Mirroring("vhd", "aio", Mirroring.Plot.IN_STEP),
                        5000,
                        file -> file.path().toString().startsWith("/target") ? new Saboteur(file, false) : file))
                .hasMessageContaining("holds");
    }
}
