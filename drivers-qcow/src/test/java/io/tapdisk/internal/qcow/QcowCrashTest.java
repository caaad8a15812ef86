package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Rotating;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Fault;
import io.tapdisk.testing.crash.FaultSweep;
import io.tapdisk.testing.crash.JobSweep;
import io.tapdisk.testing.crash.PowerCuts;
import io.tapdisk.testing.crash.Saboteur;
import io.tapdisk.testing.crash.Subject;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** The durability promise, under simulated power cuts and failing storage. */
class QcowCrashTest {
    @ParameterizedTest
    @CsvSource({
        "QCOW, 700, 25000",
        "QCOW2, 1500, 80000",
        "INTERNAL_SNAPSHOT, 500, 25000",
        "TABLE_MOVE, 200, 2000",
        "DISCARD, 400, 10000",
        "LIVE_SNAPSHOT, 400, 15000",
        "COMMIT, 700, 35000",
        "RESIZE, 400, 8000"
    })
    void everySectorHoldsWhatWasFlushedOrSomethingLater(Subjects subject, int quickPoints, int soakPoints) {
        PowerCuts.survive(subject, Effort.of(quickPoints, soakPoints));
    }

    @ParameterizedTest
    @EnumSource(names = {"QCOW", "QCOW2"})
    void theLeafsNameLeadsToTheWholeDiskThroughoutASnapshotInPlace(Subjects subject) {
        PowerCuts.survive(new Rotating(subject, Subjects.LEAF), Effort.of(200, 20_000));
    }

    @ParameterizedTest
    @EnumSource
    void clientsGetTheRightErrorAndTheImageStaysSound(Fault fault) {
        for (Subjects subject : Effort.SOAK ? List.of(Subjects.values()) : List.of(Subjects.QCOW, Subjects.QCOW2)) {
            if (Effort.SOAK || fault != Fault.NO_SPACE) {
                FaultSweep.survive(subject, fault, false, Effort.of(1, 2));
            }
            if (Effort.SOAK || fault == Fault.NO_SPACE) {
                FaultSweep.survive(subject, fault, true, Effort.of(1, 2));
            }
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"QCOW", "QCOW2"})
    void aMissingSyncIsCaught(Subjects subject) {
        for (boolean skipsBarriers : new boolean[] {false, true}) {
            assertThatThrownBy(() -> PowerCuts.survive(subject, 5000, file -> new Saboteur(file, skipsBarriers)))
                    .hasMessageMatching(
                            "(?s)replay with -Dseed=\\d+: .*(sector \\d+ holds|entry at offset|refcount=).*");
        }
    }

    @Test
    void aMergeDoesNotCopyWhatAFailedSyncHasLost() throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        storage.create(
                Images.LEAF,
                Images.plain(Subjects.BYTES, Optional.of(Images.raw(storage, "/base", Subject.SECTORS)), 3, 4096));
        byte[] before = Images.read(storage, Subjects.LEAF);
        DiskClient client = Images.open(storage, Subjects.LEAF);
        client.write(0, Arrays.copyOf(before, 4096));
        Merge merge = Merge.start(client.disk(), new MergePlan(0, 1, true, new Pace(4096, 1, 1 << 20, 16384)));
        client.disk().loop().runUntil(() -> merge.status().copiedBytes() > 0);

        // The rest of this cluster is copied into the leaf, which loses it while the merge waits for its next turn.
        client.write(4096, SectorHistory.stamped(8, 1, Subject.FIRST_VERSION));
        storage.beforeEachOperation(operation -> operation.kind() == Operation.Kind.SYNC ? Errno.EIO : 0);
        assertThat(client.flush()).isEqualTo(Errno.EIO);
        storage.beforeEachOperation(_ -> 0);

        assertThatThrownBy(() -> client.await(merge.result())).hasMessageContaining("Input/output error");
        assertThat(Arrays.mismatch(storage.medium("/base").content().read(0, before.length), before))
                .isEqualTo(-1);
    }

    @ParameterizedTest
    @EnumSource
    void anOfflineEditLeavesTheOldOrTheNew(Edits edit) {
        JobSweep.survivePowerCuts(edit, Effort.of(2, 40));
        JobSweep.surviveFaults(edit, Effort.of(1, 8));
    }
}
