package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.disk.Snapshot;
import io.tapdisk.internal.qcow.edit.NewQcow2;
import io.tapdisk.internal.qcow.edit.Snapshots;
import io.tapdisk.internal.qcow.format.Compression;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Subject;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;

/** The qcow images and jobs that the crash simulator runs. */
enum Subjects implements Subject {
    QCOW {
        @Override
        int version(Random random) {
            return 1;
        }
    },
    QCOW2,

    /** Shares its clusters and tables with a snapshot, which no write and no crash may change. */
    INTERNAL_SNAPSHOT {
        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            layer(storage, "/leaf", BYTES, parent(storage, random), 2, random);
            Images.scribble(storage, LEAF, FIRST_VERSION, random);
            Images.edit(storage, "/leaf", file -> Snapshots.create(file, "kept", Instant.EPOCH));
            byte[] content = Images.read(storage, LEAF);
            storage.create(Path.of("/kept"), file -> file.writeNow(0, content));
            return LEAF;
        }

        @Override
        public void check(SimulatedStorage storage, ImageName image) throws DiskException {
            super.check(storage, image);
            assertThat(Arrays.mismatch(
                            Images.readSnapshot(storage, "/leaf", "kept"),
                            storage.medium("/kept").content().read(0, BYTES)))
                    .as("the first byte of the snapshot that has changed")
                    .isEqualTo(-1);
        }
    },

    /** Its counts outgrow their table while it runs. */
    TABLE_MOVE {
        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            storage.create(
                    Images.LEAF,
                    new NewQcow2(
                            BYTES,
                            Optional.empty(),
                            3,
                            512,
                            64,
                            false,
                            false,
                            Compression.ZLIB,
                            NewQcow2.Preallocation.OFF));
            // One cluster of the table counts 2 MiB.
            Images.edit(storage, "/leaf", file -> {
                file.truncateNow((2 << 20) - 512L * random.nextInt(100));
                file.syncNow();
            });
            return LEAF;
        }
    },

    /** Starts full, on a volume with little to spare, so that it must reuse what discards free. */
    DISCARD {
        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            int clusterBytes = 2048 << random.nextInt(2);
            storage.add("/leaf", Medium.usedVolume(BYTES + 24L * clusterBytes));
            storage.create(Images.LEAF, Images.plain(BYTES, Optional.empty(), 3, clusterBytes));
            try (DiskClient client = Images.open(storage, LEAF)) {
                client.write(0, SectorHistory.stamped(0, SECTORS, FIRST_VERSION));
            }
            return LEAF;
        }
    },

    LIVE_SNAPSHOT {
        @Override
        int version(Random random) {
            return 1 + random.nextInt(2);
        }

        @Override
        public CompletableFuture<?> startJob(Disk disk) throws DiskException {
            Snapshot snapshot = Snapshot.prepare(disk, Path.of("/child"), 0);
            return disk.moveOnTo(snapshot).whenComplete((_, failure) -> {
                if (failure != null) {
                    snapshot.abandon();
                }
            });
        }

        @Override
        public ImageName afterCrash(SimulatedStorage survivor, ImageName image) {
            return survivor.medium("/child") == null ? image : Images.name("/child");
        }
    },

    /** Any run of two to four layers, with or without the leaf. */
    COMMIT {
        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            int version = 1 + random.nextInt(2);
            int baseBytes = version == 1 || random.nextBoolean() ? BYTES : BYTES - 512 * random.nextInt(100);
            ImageName below = switch (random.nextInt(version + 1)) {
                case 0 -> Images.raw(storage, "/base", baseBytes / 512);
                case 1 -> layer(storage, "/base", baseBytes, Optional.empty(), version, random);
                default -> {
                    storage.create(Path.of("/base"), NewVhd.fixed(baseBytes));
                    yield new ImageName("vhd", "/base");
                }
            };
            Images.scribble(storage, below, FIRST_VERSION, random);
            for (int above = random.nextInt(3); above >= 0; above--) {
                below = layer(
                        storage,
                        above == 0 ? "/leaf" : "/middle" + above,
                        above == 2 ? baseBytes : BYTES,
                        Optional.of(below),
                        version,
                        random);
                Images.scribble(storage, below, FIRST_VERSION, random);
            }
            return LEAF;
        }

        @Override
        public CompletableFuture<?> startJob(Disk disk) throws DiskException {
            int depth = disk.layers().size();
            Random choice = new Random(
                    new SplittableRandom(disk.activity().of(Request.Kind.WRITE).bytes()).nextLong());
            int top = choice.nextInt(depth - 1);
            return Merge.start(
                            disk,
                            new MergePlan(top, choice.nextInt(top + 1, depth), true, new Pace(4096, 3, 24 << 10, 0)))
                    .result();
        }

        // The disk reads the same by the leaf's name as by that of the base that it has moved on to.
        @Override
        public void check(SimulatedStorage storage, ImageName image) throws DiskException {
            super.check(storage, LEAF);
            if (!image.equals(LEAF)) {
                assertThat(Arrays.mismatch(Images.read(storage, LEAF), Images.read(storage, image)))
                        .isEqualTo(-1);
            }
        }
    },

    RESIZE {
        @Override
        int version(Random random) {
            return 1 + random.nextInt(2);
        }

        // Far enough for the smallest geometries' L1 tables to need more room.
        @Override
        public CompletableFuture<?> startJob(Disk disk) {
            return disk.grow(
                    disk.activity().of(Request.Kind.WRITE).bytes() % 1536 == 0 ? 32L * BYTES : BYTES + 4608, () -> {});
        }
    };

    static final int BYTES = SECTORS * 512;
    static final ImageName LEAF = Images.name("/leaf");

    int version(Random random) {
        return 2;
    }

    @Override
    public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
        return layer(storage, "/leaf", BYTES, parent(storage, random), version(random), random);
    }

    private static Optional<ImageName> parent(SimulatedStorage storage, Random random) throws DiskException {
        return random.nextBoolean()
                ? Optional.empty()
                : Optional.of(Images.raw(storage, "/base", SECTORS - 3 * random.nextInt(2)));
    }

    /** In a file or on a used volume; empty or partly compressed. */
    private static ImageName layer(
            SimulatedStorage storage, String path, int bytes, Optional<ImageName> parent, int version, Random random)
            throws DiskException {
        if (random.nextInt(4) == 0) {
            storage.add(path, Medium.usedVolume(8 << 20));
        }
        storage.create(
                Path.of(path),
                version == 1
                        ? Images.randomQcow1(bytes, parent, random)
                        : Images.randomQcow2(bytes, parent, 8, random));
        if (random.nextInt(3) == 0) {
            Images.pack(storage, path, random);
        }
        return Images.name(path);
    }

    @Override
    public List<Driver> drivers(Random random) {
        return Images.drivers(512 << random.nextInt(7));
    }

    @Override
    public void check(SimulatedStorage storage, ImageName image) throws DiskException {
        for (String layer : Images.qcowLayers(storage, image.location())) {
            assertThat(Images.check(storage, layer).errors().messages())
                    .as(layer)
                    .isEmpty();
        }
    }
}
