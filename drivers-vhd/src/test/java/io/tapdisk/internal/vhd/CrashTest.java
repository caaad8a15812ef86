package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.PowerCuts;
import io.tapdisk.testing.crash.Saboteur;
import java.util.HashSet;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The durability promise, under simulated power cuts. */
class CrashTest {
    @ParameterizedTest
    @CsvSource({
        "RAW, 500, 60000",
        "FIXED, 500, 60000",
        "CHAIN, 8000, 600000",
        "WIDE, 1000, 30000",
        "DISCARD, 3000, 100000",
        "LIVE_SNAPSHOT, 3000, 250000"
    })
    void everySectorHoldsWhatWasFlushedOrSomethingLater(Subjects subject, int quickPoints, int soakPoints) {
        PowerCuts.survive(subject, Effort.of(quickPoints, soakPoints));
    }

    @Test
    void aRemovedFlushIsCaught() {
        assertThatThrownBy(() -> PowerCuts.survive(Subjects.CHAIN, 5000, file -> new Saboteur(file, false)))
                .hasMessageMatching("replay with -Dseed=\\d+: .*sector \\d+ holds.*");
    }

    @Test
    void metadataThatOvertakesItsDataIsCaught() {
        assertThatThrownBy(() -> PowerCuts.survive(Subjects.CHAIN, 5000, file -> new Saboteur(file, true)))
                .hasMessageMatching("(?s)replay with -Dseed=\\d+: .*(sector \\d+ holds|damaged VHD).*");
    }

    @Test
    void theSaboteurIsHarmlessWhereItsSyncsAreNotNeeded() {
        // A raw image writes nothing in answer to a sync, so all of its syncs are still made.
        assertThat(PowerCuts.survive(Subjects.RAW, 300, file -> new Saboteur(file, true)))
                .isGreaterThanOrEqualTo(300);
    }

    @Test
    void aReplacedImageIsTheOldOneOrTheWholeNewOne() {
        Set<Long> sizesFound = new HashSet<>();
        Effort.forSeeds(Effort.of(20, 2000), seed -> {
            Random random = new Random(seed);
            SimulatedStorage storage = new SimulatedStorage(seed, 512);
            storage.fillNewSpaceWithGarbage();
            Images.dynamic(storage, "/leaf", 4096, 4096);
            storage.beforeEachOperation(_ -> {
                sizesFound.add(sizeOf(storage.afterPowerCut(random)));
                return 0;
            });
            Images.dynamic(storage, "/leaf", 8192, 4096);
            assertThat(sizeOf(storage.afterPowerCut(random))).isEqualTo(8192);
        });
        assertThat(sizesFound).containsOnly(4096L, 8192L);
    }

    private static long sizeOf(SimulatedStorage storage) {
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            assertThat(client.readAll()).containsOnly(0);
            return client.disk().size();
        } catch (DiskException e) {
            throw new AssertionError(e);
        }
    }
}
