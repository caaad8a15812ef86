package io.tapdisk.internal.blktap;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.KernelMinors;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.ThisProcess;
import java.util.Optional;
import java.util.OptionalInt;

/** Makes a block device through the blktap2 driver. */
public final class BlktapFrontend implements Frontend {
    private static final int RANK = 10;

    @Override
    public String name() {
        return "blktap2";
    }

    @Override
    public OptionalInt blockDeviceRank() {
        return OptionalInt.of(RANK);
    }

    @Override
    public Optional<String> obstacle() {
        try {
            usableDriver();
            return Optional.empty();
        } catch (DiskException e) {
            return Optional.of(e.getMessage());
        }
    }

    private static KernelDriver usableDriver() throws DiskException {
        KernelDriver driver = KernelDriver.loaded()
                .orElseThrow(() -> new DiskException(Errno.ENOSYS, "the kernel driver is not loaded"));
        if (ThisProcess.userId() != 0) {
            throw new DiskException(Errno.EPERM, "its nodes need root");
        }
        Descriptors.close(driver.openControl());
        return driver;
    }

    @Override
    public Optional<KernelMinors> minors() {
        try {
            return Optional.of(usableDriver());
        } catch (DiskException unusable) {
            return Optional.empty();
        }
    }

    @Override
    public Attachment attach(DiskThread disk, Options options) throws DiskException {
        KernelDriver driver = usableDriver();
        return TapDevice.attach(disk, () -> KernelRing.open(driver, options.minor()), options.owner());
    }
}
