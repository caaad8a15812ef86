package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.internal.file.ForwardingFile;
import io.tapdisk.internal.file.RawFile;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.crash.JobSweep;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Offline changes, interrupted at every step. */
class EditCrashTest {
    @ParameterizedTest
    @EnumSource
    void aPowerCutLeavesTheImageAsBeforeOrAfter(Edits edit) {
        JobSweep.survivePowerCuts(edit, Effort.of(3, 400));
    }

    @ParameterizedTest
    @EnumSource
    void soDoesAFullDiskOrAFailedSync(Edits edit) {
        JobSweep.surviveFaults(edit, Effort.of(2, 200));
    }

    @ParameterizedTest
    @CsvSource({"GROW", "REPARENT", "COMPACT"})
    void aRemovedSyncIsCaught(Edits edit) {
        assertThatThrownBy(() -> JobSweep.survivePowerCuts(edit, 50, HalfOfTheSyncs::new))
                .hasMessageStartingWith("replay with -Dseed=");
    }

    /** Leaves out every other sync. */
    private static final class HalfOfTheSyncs extends ForwardingFile {
        private boolean skippedLast;

        HalfOfTheSyncs(RawFile file) {
            super(file);
        }

        @Override
        public void submit(Operation operation) {
            file.submit(operation);
        }

        @Override
        public long execute(Operation operation) {
            boolean isSync = operation.kind() == Operation.Kind.SYNC;
            skippedLast ^= isSync;
            return isSync && skippedLast ? 0 : file.execute(operation);
        }
    }
}
