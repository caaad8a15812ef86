package io.tapdisk.testing;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Rotation;
import io.tapdisk.internal.disk.Snapshot;
import io.tapdisk.testing.crash.Subject;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;

/** A subject's leaf, which must be a regular file, with a {@link Rotation} as its job. */
public record Rotating(Subject images, ImageName leaf) implements Subject {
    @Override
    public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
        // The subject sometimes chooses a volume, which has no second name.
        while (true) {
            long seed = random.nextLong();
            SimulatedStorage trial = new SimulatedStorage(seed, storage.alignment());
            images.create(trial, new Random(seed));
            if (!trial.medium(leaf.location()).isBlockDevice()) {
                return images.create(storage, new Random(seed));
            }
        }
    }

    @Override
    public List<Driver> drivers(Random random) {
        return images.drivers(random);
    }

    @Override
    public void check(SimulatedStorage storage, ImageName image) throws DiskException {
        images.check(storage, image);
    }

    @Override
    public CompletableFuture<?> startJob(Disk disk) throws DiskException {
        Snapshot snapshot =
                Rotation.prepare(disk, Path.of(leaf.location()), Path.of(leaf.location() + ".snap1"), disk::renameLeaf);
        return disk.moveOnTo(snapshot).whenComplete((_, failure) -> {
            if (failure != null) {
                snapshot.abandon();
            }
        });
    }

    /** Whatever the disk was called just then, its user knows one name. */
    @Override
    public ImageName afterCrash(SimulatedStorage survivor, ImageName image) {
        return leaf;
    }
}
