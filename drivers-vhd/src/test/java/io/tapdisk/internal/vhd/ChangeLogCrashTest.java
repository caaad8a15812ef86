package io.tapdisk.internal.vhd;

import static io.tapdisk.internal.changelog.ChangeLogFile.BLOCK_BYTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.changelog.ChangeLog;
import io.tapdisk.internal.changelog.ChangeLogFile;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedMapping;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.file.Path;
import java.util.BitSet;
import java.util.HashSet;
import java.util.Random;
import java.util.Set;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;

/** After a kill or a power cut at any step, a changed-block log has every change or is flagged as inconsistent. */
class ChangeLogCrashTest {
    private static final String LOG = "/log";
    /** The log has several sectors, which reach the storage separately. */
    private static final long DISK_BYTES = 1L << 30;

    private enum Finding {
        CONSISTENT_WITH_MARKS,
        INCONSISTENT_AND_WHOLE,
        INCONSISTENT_AND_LACKING
    }

    private final Set<Finding> findings = new HashSet<>();

    private final class Run {
        private final Random random;
        private final SimulatedStorage storage;
        private final boolean startsConsistent;
        private final BitSet changed = new BitSet();
        private SimulatedMapping mapping;
        private int callsBeforeFault;
        private boolean struck;

        /** A negative number of calls means no fault. */
        Run(long seed, boolean startsConsistent, int callsBeforeFault) throws DiskException {
            this.startsConsistent = startsConsistent;
            this.callsBeforeFault = callsBeforeFault;
            random = new Random(new SplittableRandom(seed).nextLong());
            storage = new SimulatedStorage(seed, 512);
            storage.fillNewSpaceWithGarbage();
            if (random.nextBoolean()) {
                storage.add(LOG, Medium.usedVolume(16 << 10));
            }
            Images.dynamic(storage, "/leaf", DISK_BYTES, 2 << 20);
            storage.create(Path.of(LOG), ChangeLogFile.empty(DISK_BYTES));
            mapping = new SimulatedMapping(storage, LOG);
            try (ChangeLogFile file = ChangeLogFile.of(mapping)) {
                file.setConsistentFlag(startsConsistent ? 1 : 0);
            }
            storage.beforeEachOperation(_ -> crash());
        }

        /** Attaches the disk, changes it, grows its log, changes it again, and detaches it. */
        void serve(long grownBytes) throws DiskException {
            mapping = new SimulatedMapping(storage, LOG);
            mapping.beforeEachCall(this::crashAndPerhapsFail);
            try (ChangeLog log = ChangeLog.open(mapping, DISK_BYTES, false);
                    DiskClient client = Images.open(storage, "vhd:/leaf")) {
                client.disk().trackChanges(log);
                change(client);
                try {
                    log.growTo(grownBytes);
                    assertThat(log.isMarked(grownBytes - 1)).isFalse();
                } catch (DiskException failure) {
                    assertThat(struck).isTrue();
                }
                change(client);
            } catch (DiskException failure) {
                assertThat(struck).as("a fault explains " + failure).isTrue();
            }
            crash();
        }

        private void change(DiskClient client) {
            for (int count = 0; count < 3; count++) {
                int length = 1 + random.nextInt(2048);
                long offset = random.nextLong(1, DISK_BYTES / BLOCK_BYTES) * BLOCK_BYTES - random.nextInt(2048);
                // From the moment that it is submitted, a change may reach the image.
                changed.set((int) (offset / BLOCK_BYTES), (int) ((offset + length - 1) / BLOCK_BYTES) + 1);
                client.run(
                        switch (random.nextInt(4)) {
                            case 0 -> DiskClient.asking(Request.Kind.DISCARD, offset, length);
                            case 1 -> DiskClient.asking(Request.Kind.WRITE_ZEROES, offset, length);
                            default -> DiskClient.writing(offset, DiskClient.filled(length, 1));
                        });
            }
            assertThat(client.flush()).isZero();
        }

        private int crashAndPerhapsFail() {
            crash();
            boolean strikes = callsBeforeFault-- == 0;
            struck |= strikes;
            return strikes ? Errno.EIO : 0;
        }

        private int crash() {
            mapping.writeBack();
            for (int cut = 0; cut < 2; cut++) {
                examine(storage.afterPowerCut(random));
            }
            // The storage manager flags a log as consistent after its daemon has gone, however that came about.
            assertThat(examine(storage.afterKill(random)) || struck)
                    .as("marks outlive a kill")
                    .isTrue();
            return 0;
        }

        /** Returns true if the log has every change. */
        private boolean examine(SimulatedStorage survivor) {
            try (ChangeLogFile file = ChangeLogFile.of(new SimulatedMapping(survivor, LOG))) {
                file.loadBitmap(Errno.EIO);
                BitSet marks = BitSet.valueOf(file.bitmap().asByteBuffer());
                assertThat(marks.stream().allMatch(changed::get))
                        .as("only changes are marked")
                        .isTrue();
                boolean whole = marks.equals(changed);
                if (file.consistentFlag() == 0) {
                    findings.add(whole ? Finding.INCONSISTENT_AND_WHOLE : Finding.INCONSISTENT_AND_LACKING);
                } else {
                    assertThat(startsConsistent && whole)
                            .as("a log that is flagged as consistent is")
                            .isTrue();
                    if (!marks.isEmpty()) {
                        findings.add(Finding.CONSISTENT_WITH_MARKS);
                    }
                }
                return whole;
            } catch (DiskException e) {
                throw new AssertionError(e);
            }
        }

        int flagAfterPowerCut() throws DiskException {
            try (ChangeLogFile file = ChangeLogFile.of(new SimulatedMapping(storage.afterPowerCut(random), LOG))) {
                return file.consistentFlag();
            }
        }
    }

    @Test
    void aLogHasEveryChangeOrSaysThatItMayNot() {
        Effort.forSeeds(Effort.of(8, 500), seed -> {
            Run run = new Run(seed, true, -1);
            run.serve(2 * DISK_BYTES + 1);
            run.serve(3 * DISK_BYTES);
            assertThat(run.flagAfterPowerCut()).isOne();
        });
        assertThat(findings).containsOnly(Finding.values());
    }

    @Test
    void anInconsistentLogStaysSo() {
        Effort.forSeeds(Effort.of(2, 50), seed -> {
            Run run = new Run(seed, false, -1);
            run.serve(2 * DISK_BYTES);
            assertThat(run.flagAfterPowerCut()).isZero();
        });
    }

    @Test
    void aFailedSyncOrAFullStoreLeavesNoFalseFlag() {
        Effort.forSeeds(Effort.of(4, 100), seed -> {
            int step = 0;
            Run run;
            do {
                run = new Run(seed, true, step++);
                run.serve(2 * DISK_BYTES);
            } while (run.struck);
            assertThat(step).isGreaterThan(5);
        });
    }

    @Test
    void aLogOnAVolumeCatchesUpWithItsDiskAndGrowsOnlyAsFarAsItFits() throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(1, 512);
        storage.add(LOG, Medium.usedVolume(8192));
        storage.create(Path.of(LOG), ChangeLogFile.empty(DISK_BYTES));

        try (ChangeLog log = ChangeLog.open(new SimulatedMapping(storage, LOG), 2 * DISK_BYTES, false)) {
            log.growTo(3 * DISK_BYTES);
            assertThatThrownBy(() -> log.growTo(4 * DISK_BYTES))
                    .hasMessageContaining("has 8192 bytes, and this disk needs 8240");
            for (int part = 0; part < 3; part++) {
                assertThat(log.isMarked(part * DISK_BYTES)).isEqualTo(part == 1);
                assertThat(log.runLength(part * DISK_BYTES, 3 * DISK_BYTES)).isEqualTo(DISK_BYTES);
            }
        }
    }
}
