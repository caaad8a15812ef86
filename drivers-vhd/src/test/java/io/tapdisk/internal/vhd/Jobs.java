package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.vhd.format.Ancestry;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Subject;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;

/** The jobs that change a chain under load, for the crash simulator. */
enum Jobs implements Subject {
    /** Any run of layers, with or without the leaf. */
    COMMIT,
    /** After each crash the whole chain is merged by a second run, which must not skip what the first has lost. */
    COMMIT_AGAIN {
        @Override
        public ImageName afterCrash(SimulatedStorage survivor, ImageName image) {
            try (DiskClient client = Images.open(survivor, LEAF.toString())) {
                client.await(startJob(client.disk()));
                return client.disk().name();
            } catch (DiskException e) {
                throw new AssertionError(e);
            }
        }

        @Override
        public CompletableFuture<?> startJob(Disk disk) throws DiskException {
            return Merge.start(disk, new MergePlan(0, disk.layers().size() - 1, true, PACE))
                    .result();
        }
    },
    RESIZE {
        @Override
        public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
            return (random.nextInt(4) == 0 ? Subjects.FIXED : Subjects.CHAIN).create(storage, random);
        }

        // Far enough for the table to need the room of the first blocks.
        @Override
        public CompletableFuture<?> startJob(Disk disk) {
            return disk.grow(disk.layers().size() == 2 ? 24L * BYTES : BYTES + 4608, () -> {});
        }

        @Override
        public void check(SimulatedStorage storage, ImageName image) throws DiskException {
            Subjects.CHAIN.check(storage, image);
        }
    };

    static final Pace PACE = new Pace(4096, 3, 24 << 10, 0);
    static final ImageName LEAF = new ImageName("vhd", "/leaf");
    private static final int BYTES = SECTORS * 512;

    /** Two to four layers with some data and zeros each, on a raw, fixed or dynamic base. A lower one may be smaller. */
    @Override
    public ImageName create(SimulatedStorage storage, Random random) throws DiskException {
        int baseBytes = randomSize(random);
        ImageName layer = new ImageName("vhd", "/base");
        switch (random.nextInt(4)) {
            case 0 -> {
                layer = new ImageName("aio", "/base");
                storage.create(Path.of("/base"), file -> file.allocateNow(0, baseBytes));
            }
            case 1 -> storage.create(Path.of("/base"), NewVhd.fixed(baseBytes));
            default -> {
                if (random.nextInt(3) == 0) {
                    storage.add("/base", Medium.usedVolume(1 << 20));
                }
                Images.dynamic(storage, "/base", baseBytes, 4096 << random.nextInt(3));
            }
        }
        scribble(storage, layer, random);
        for (int above = random.nextInt(3); above >= 0; above--) {
            String path = above == 0 ? "/leaf" : "/middle" + above;
            // A layer that is smaller than its parent hides the rest of it.
            int bytes = above == 0 ? BYTES : above == 1 ? Math.min(baseBytes, randomSize(random)) : baseBytes;
            Images.child(storage, path, layer, bytes, 4096 << random.nextInt(3));
            layer = new ImageName("vhd", path);
            scribble(storage, layer, random);
        }
        return layer;
    }

    private static int randomSize(Random random) {
        return random.nextInt(3) == 0 ? BYTES - 512 * random.nextInt(100) : BYTES;
    }

    private static void scribble(SimulatedStorage storage, ImageName image, Random random) throws DiskException {
        try (DiskClient client = Images.open(storage, image.toString())) {
            for (int run = 0; run < 6; run++) {
                int count = 1 + random.nextInt(40);
                int first = random.nextInt((int) (client.disk().size() / 512) - count + 1);
                client.write(
                        first * 512L,
                        SectorHistory.stamped(first, count, run % 3 == 2 ? SectorHistory.ZEROS : FIRST_VERSION));
            }
        }
    }

    @Override
    public List<Driver> drivers(Random random) {
        return Subjects.CHAIN.drivers(random);
    }

    @Override
    public CompletableFuture<?> startJob(Disk disk) throws DiskException {
        int depth = disk.layers().size();
        Random choice = new Random(
                new SplittableRandom(disk.activity().of(Request.Kind.WRITE).bytes()).nextLong());
        int top = choice.nextInt(depth - 1);
        return Merge.start(disk, new MergePlan(top, choice.nextInt(top + 1, depth), true, PACE))
                .result()
                // A base that hides part of its own parent rightly refuses to grow.
                .exceptionallyCompose(failure -> failure.getMessage().contains("would uncover")
                        ? CompletableFuture.completedFuture(null)
                        : CompletableFuture.failedFuture(failure));
    }

    /** The disk reads the same by the leaf's name as by that of the base that it has moved on to. */
    @Override
    public void check(SimulatedStorage storage, ImageName image) throws DiskException {
        for (Path layer : Ancestry.of(Path.of("/leaf"), storage)) {
            if (!layer.toString().equals("/base") || !isRaw(storage)) {
                Check.requireSoundAfterCrash(storage, layer);
            }
        }
        if (!image.equals(LEAF)) {
            try (DiskClient byLeaf = Images.open(storage, LEAF.toString());
                    DiskClient byBase = Images.open(storage, image.toString())) {
                assertThat(byLeaf.readAll()).isEqualTo(byBase.readAll());
            }
        }
    }

    private static boolean isRaw(SimulatedStorage storage) throws DiskException {
        List<Path> chain = Ancestry.of(Path.of("/leaf"), storage);
        return new Parents(Images.inspect(storage, chain.get(chain.size() - 2).toString()), storage).isRaw();
    }
}
