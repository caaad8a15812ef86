package io.tapdisk.system.lab;

import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

/** Guests on Xen 4.20: each piece of work by one route. {@link GuestExtraLabTest} has the other. */
@Execution(ExecutionMode.CONCURRENT)
@Timeout(value = 20, unit = TimeUnit.MINUTES)
class GuestLabTest {
    @RegisterExtension
    static final Lab lab = new Lab("xen-4.20", "modprobe ublk_drv");

    @OnTheMachine
    void aChainThroughTapback() {
        GuestWork.throughTapback(lab).fillsAChainThroughASnapshotATrimAndASecondDisk();
    }

    @OnTheMachine
    void aRootThroughBlkback() {
        GuestWork.throughBlkback(lab).bootsFromAVhdRootAndIsDestroyed();
    }
}
