package io.tapdisk.standin;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.internal.blktap.TapDevice;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.testing.ThreadOwner;
import java.lang.foreign.ValueLayout;
import java.time.Duration;
import java.util.List;

/** A disk on the ring of a stand-in driver. */
record Rig(DiskThread disk, StandInDriver driver, ThreadOwner owner, TapDevice device) implements AutoCloseable {
    static final Duration PATIENCE = Duration.ofSeconds(60);
    static final int[] WHOLE_PAGE = {0, 7};

    static Rig serve(StandInDriver driver, String image, boolean readOnly, Driver... drivers) throws DiskException {
        DiskThread disk = DiskThread.open(ImageName.parse(image), readOnly, new Drivers(List.of(drivers)));
        ThreadOwner owner = new ThreadOwner(disk);
        try {
            TapDevice device = TapDevice.attach(disk, () -> driver, owner);
            owner.device().set(device);
            return new Rig(disk, driver, owner, device);
        } catch (DiskException e) {
            disk.close();
            throw e;
        }
    }

    static int await(BlockIo io) {
        assertThat(Patience.await(PATIENCE, () -> io.status() != BlockIo.PENDING))
                .as("the request is answered")
                .isTrue();
        return io.status();
    }

    int attempt(BlockIo io) {
        driver.submit(io);
        return await(io);
    }

    void fillPage(long sector, int value) {
        BlockIo write = new BlockIo(BlockIo.WRITE, sector, WHOLE_PAGE);
        write.data.fill((byte) value);
        assertThat(attempt(write)).isZero();
    }

    byte[] readPage(long sector) {
        BlockIo read = new BlockIo(BlockIo.READ, sector, WHOLE_PAGE);
        assertThat(attempt(read)).isZero();
        return read.data.toArray(ValueLayout.JAVA_BYTE);
    }

    @Override
    public void close() throws DiskException {
        if (!driver.isClosed()) {
            driver.setOpen(false);
            device.detach();
        }
        disk.close();
    }
}
