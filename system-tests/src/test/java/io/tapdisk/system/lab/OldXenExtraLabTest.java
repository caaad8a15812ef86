package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

/** Xen 4.17, which has only the script's route. Its Linux has no ublk. */
@Execution(ExecutionMode.CONCURRENT)
@Timeout(value = 20, unit = TimeUnit.MINUTES)
class OldXenExtraLabTest {
    @RegisterExtension
    static final Lab lab = new Lab("xen-4.17", "modprobe --all fuse loop");

    @OnTheMachine
    void aChain() {
        GuestWork.throughBlkback(lab).fillsAChainThroughASnapshotATrimAndASecondDisk();
    }

    @OnTheMachine
    void aRootOnBlktap2() {
        Needs.that(
                lab.attempt("insmod /lab/share/blktap.ko").status() == 0,
                "BLKTAP_MODULE does not name a blktap2 driver for Linux 6.1");
        GuestWork.throughBlkback(lab).bootsFromAVhdRootAndIsDestroyed();
        assertThat(lab.run("cat /run/syslog; rmmod blktap")).contains("opened as /dev/xen/blktap-2/tapdev0");
    }
}
