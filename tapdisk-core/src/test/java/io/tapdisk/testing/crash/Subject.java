package io.tapdisk.testing.crash;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;

/** What the crash simulator is to torment: a driver's images, and perhaps a job that runs under load. */
public interface Subject {
    int SECTORS = 256;

    /** The version that {@link #create} gives to sectors that are not zeros. */
    int FIRST_VERSION = 1;

    default int sectors() {
        return SECTORS;
    }

    /** Durably makes a chain of {@link #sectors()}, whose sectors are zeros or {@link SectorHistory#stamped}. */
    ImageName create(SimulatedStorage storage, Random random) throws DiskException;

    List<Driver> drivers(Random random);

    /** The format's own check. Leaked space is allowed. */
    default void check(SimulatedStorage storage, ImageName image) throws DiskException {}

    /** Starts the job, once, at a random moment of the load. It may fail if the storage does. */
    default CompletableFuture<?> startJob(Disk disk) throws DiskException {
        return CompletableFuture.completedFuture(disk);
    }

    /** Returns true for a job whose last steps matter most, and which might otherwise take them with no client. */
    default boolean isLoadedUntilJobEnds() {
        return false;
    }

    /** Returns what a user would open after a crash, when the disk was running on {@code image}. */
    default ImageName afterCrash(SimulatedStorage survivor, ImageName image) {
        return image;
    }
}
