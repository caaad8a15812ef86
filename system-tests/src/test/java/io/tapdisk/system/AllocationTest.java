package io.tapdisk.system;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Counts what the disk's thread allocates while fio keeps it busy, through each front end. */
class AllocationTest {
    private static final int REQUESTS = 50_000;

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
        try {
            Allocation.requireNoneInSteadyState(
                    sandbox,
                    disk,
                    frontend,
                    REQUESTS,
                    "--bs=1k --size=64M --fsync=500 --randrepeat=0 --io_size=" + REQUESTS + "k");
        } finally {
            disk.close();
        }
    }
}
