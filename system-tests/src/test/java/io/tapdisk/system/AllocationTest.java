package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import com.sun.management.ThreadMXBean;
import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.testing.Needs;
import io.tapdisk.testing.ThreadOwner;
import java.lang.management.ManagementFactory;
import java.util.Optional;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Counts what the disk's thread allocates while fio keeps it busy, through each front end. */
class AllocationTest {
    private static final int REQUESTS = 50_000;
    private static final int MAX_WARM_UP_RUNS = 32;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @ParameterizedTest
    @CsvSource({"nbd, vhd", "fuse, vhd", "nbd, qcow2"})
    void aRequestAllocatesNothingInSteadyState(String frontend, String type) throws DiskException {
        Needs.tools("fio", "qemu-img");
        if (frontend.equals("fuse")) {
            sandbox.needsLoopDevices();
        }
        sandbox.run("head -c 64M /dev/urandom > base.raw; "
                + (type.equals("vhd")
                        ? "vhd-util snapshot -m -n child -p base.raw"
                        : "qemu-img create -f qcow2 -o extended_l2=on,cluster_size=32k -b base.raw -F raw child"));
        DiskThread disk =
                DiskThread.open(new ImageName(type, sandbox.file("child").toString()), false, Drivers.installed());
        Attachment attachment = Frontends.named(frontend)
                .attach(disk, new Frontend.Options(0, Optional.of(sandbox.file("s")), 0, new ThreadOwner(disk)));
        try {
            String target =
                    frontend.equals("nbd") ? "--ioengine=nbd --uri=" : "--ioengine=libaio --direct=1 --filename=";
            long bytes = Long.MAX_VALUE;
            // Pools fill and code is compiled during the first runs. A new connection costs a few objects in each.
            for (int run = 0; run < MAX_WARM_UP_RUNS && bytes >= REQUESTS; run++) {
                bytes = allocatedDuringLoad(disk, target + "'" + attachment.address() + "'");
            }
            assertThat(bytes)
                    .as("bytes allocated for %d requests; the smallest object has 16", REQUESTS)
                    .isLessThan(REQUESTS);
        } finally {
            attachment.detach();
            disk.close();
        }
    }

    private long allocatedDuringLoad(DiskThread disk, String target) throws DiskException {
        ThreadMXBean threads = ManagementFactory.getPlatformMXBean(ThreadMXBean.class);
        long before = disk.call(_ -> threads.getCurrentThreadAllocatedBytes());
        String report = sandbox.run(
                "fio --name=a --rw=randrw --bs=1k --size=64M --iodepth=32 --fsync=500 --norandommap --randrepeat=0 --io_size="
                        + REQUESTS + "k " + target);
        assertThat(report).contains("err= 0");
        return disk.call(_ -> threads.getCurrentThreadAllocatedBytes()) - before;
    }
}
