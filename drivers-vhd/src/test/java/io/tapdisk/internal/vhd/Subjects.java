package io.tapdisk.internal.vhd;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Snapshot;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Subject;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;

/** The images and jobs that the crash simulator runs. */
enum Subjects implements Subject {
    RAW {
        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            return raw(storage, "/leaf");
        }
    },
    FIXED {
        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            storage.create(Path.of("/leaf"), NewVhd.fixed(BYTES));
            return LEAF;
        }
    },
    CHAIN,
    /** Its table has three sectors, which are written separately. */
    WIDE {
        @Override
        public int sectors() {
            return 9 * SECTORS;
        }

        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            Images.dynamic(storage, "/leaf", sectors() * 512L, 4096);
            return LEAF;
        }
    },
    /** Starts full and in the batmap, on a volume with little to spare, so that it must reuse what discards free. */
    DISCARD {
        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            if (random.nextBoolean()) {
                storage.add("/leaf", Medium.usedVolume(2 * BYTES + 4 * 4096));
            }
            Images.dynamic(storage, "/leaf", BYTES, 4096 << random.nextInt(2));
            try (DiskClient client = Images.open(storage, LEAF.toString())) {
                client.write(0, SectorHistory.stamped(0, SECTORS, FIRST_VERSION));
            }
            return LEAF;
        }
    },
    LIVE_SNAPSHOT {
        @Override
        public CompletableFuture<?> startJob(Disk disk) throws DiskException {
            Snapshot snapshot = Snapshot.prepare(disk, Path.of(CHILD.location()), 0);
            return disk.moveOnTo(snapshot).whenComplete((_, failure) -> {
                if (failure != null) {
                    snapshot.abandon();
                }
            });
        }

        // Once the disk has moved on, a lost child is a failure to open it.
        @Override
        public ImageName afterCrash(SimulatedStorage survivor, ImageName image) {
            return survivor.medium(CHILD.location()) == null ? image : CHILD;
        }
    };

    private static final int BYTES = SECTORS * 512;
    private static final ImageName LEAF = new ImageName("vhd", "/leaf");
    private static final ImageName CHILD = new ImageName("vhd", "/child");

    private static ImageName raw(SimulatedStorage storage, String path) throws DiskException {
        storage.create(Path.of(path), file -> file.writeNow(0, SectorHistory.stamped(0, SECTORS, FIRST_VERSION)));
        return new ImageName("aio", path);
    }

    /** A dynamic disk, or a child one or two deep; in a file or on a used volume; with blocks so small that many are made. */
    @Override
    public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
        if (random.nextInt(3) == 0) {
            storage.add("/leaf", Medium.usedVolume(1 << 20));
        }
        int blockBytes = 4096 << random.nextInt(3);
        int ancestors = random.nextInt(3);
        if (ancestors == 0) {
            Images.dynamic(storage, "/leaf", BYTES, blockBytes);
            return LEAF;
        }
        ImageName parent = raw(storage, "/base");
        if (ancestors == 2) {
            Images.child(storage, "/middle", parent, BYTES, blockBytes);
            parent = new ImageName("vhd", "/middle");
        }
        Images.child(storage, "/leaf", parent, BYTES, blockBytes);
        return LEAF;
    }

    @Override
    public List<Driver> drivers(Random random) {
        return List.of(new VhdDriver(Images.ONE_SLOT << random.nextInt(7)), new AioDriver());
    }

    /** Beyond what opening checks: a block that the batmap calls full has a full bitmap, since other programs trust either. */
    @Override
    public void check(SimulatedStorage storage, ImageName image) throws DiskException {
        if (!image.type().equals("vhd")) {
            return;
        }
        try (ImageFile file = storage.open(Path.of(image.location()), Access.INSPECT)) {
            VhdFile.read(file).requireSound(Access.WRITE);
        }
        Check.requireSoundAfterCrash(storage, Path.of(image.location()));
    }
}
