package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import com.sun.management.ThreadMXBean;
import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.testing.ThreadOwner;
import java.lang.management.ManagementFactory;
import java.util.Optional;

/** Counts what a disk's thread allocates while fio keeps it busy. */
final class Allocation {
    private static final int MAX_WARM_UP_RUNS = 32;

    private Allocation() {}

    /** {@code load} is fio's options for that many requests. */
    static void requireNoneInSteadyState(Sandbox sandbox, DiskThread disk, String frontend, int requests, String load)
            throws DiskException {
        Attachment attachment = Frontends.named(frontend)
                .attach(disk, new Frontend.Options(0, Optional.of(sandbox.file("s")), 0, new ThreadOwner(disk)));
        try {
            String target =
                    frontend.equals("nbd") ? "--ioengine=nbd --uri=" : "--ioengine=libaio --direct=1 --filename=";
            String fio = "fio --name=a --rw=randrw --iodepth=32 --norandommap %s %s'%s'"
                    .formatted(load, target, attachment.address());
            ThreadMXBean threads = ManagementFactory.getPlatformMXBean(ThreadMXBean.class);
            long bytes = Long.MAX_VALUE;
            // Pools fill and code is compiled during the first runs. A new connection costs a few objects in each.
            for (int run = 0; run < MAX_WARM_UP_RUNS && bytes >= requests; run++) {
                long before = disk.call(_ -> threads.getCurrentThreadAllocatedBytes());
                assertThat(sandbox.run(fio)).contains("err= 0");
                bytes = disk.call(_ -> threads.getCurrentThreadAllocatedBytes()) - before;
            }

            assertThat(bytes)
                    .as("bytes allocated for %d requests; the smallest object has 16", requests)
                    .isLessThan(requests);
        } finally {
            attachment.detach();
        }
    }
}
