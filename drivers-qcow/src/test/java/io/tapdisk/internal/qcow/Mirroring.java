package io.tapdisk.internal.qcow;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.MirrorTarget;
import io.tapdisk.internal.disk.Move;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.disk.Secondary;
import io.tapdisk.internal.file.ForwardingFile;
import io.tapdisk.internal.file.RawFile;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Subject;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;

/** A disk that gets a second image under load, for the crash simulator. It holds the state of the trial that it made last. */
final class Mirroring implements Subject {
    enum Plot {
        /** After a crash the user goes by the note beside the leaf. */
        PIVOT,
        /** The target holds other data, over a parent if its format has them. The user names it once it is in step. */
        OVERWRITE,
        /** The user takes a target that exists under its own name for whole. */
        IN_STEP,
        /** The target fails or hangs for good, at some step. */
        BAD_TARGET,
        /** The leaf runs out of space. */
        FAIL_OVER
    }

    static final Move.Terms TERMS = new Move.Terms(new Pace(16 << 10, 3, 48 << 10, 0), true, Duration.ofSeconds(30));
    private static final Path NOTE = Path.of("/leaf.tapdisk-moved");
    private static final int BYTES = Subjects.BYTES;

    private final String from;
    private final ImageName target;
    private final Plot plot;
    private SimulatedStorage storage;
    private Random random;
    private int stepsUntilTargetFails;
    private boolean leafIsFull;
    private BooleanSupplier hasMoved;
    private boolean leafIsVolume;

    Mirroring(String from, String to, Plot plot) {
        this.from = from;
        this.plot = plot;
        target = new ImageName(to, "/target");
    }

    @Override
    public ImageName create(SimulatedStorage fresh, Random choices) throws DiskException {
        storage = fresh;
        random = new Random(choices.nextLong());
        hasMoved = () -> false;
        leafIsFull = false;
        stepsUntilTargetFails = plot == Plot.BAD_TARGET ? random.nextInt(120) : Integer.MAX_VALUE;
        ImageName leaf = switch (from) {
            case "qcow" -> Subjects.QCOW.create(storage, random);
            case "qcow2" -> Subjects.QCOW2.create(storage, random);
            default -> make(new ImageName(from, "/leaf"), Optional.empty());
        };
        Images.scribble(storage, leaf, FIRST_VERSION, random);
        leafIsVolume = storage.open(Images.LEAF, Access.INSPECT).isBlockDevice();
        if (plot == Plot.OVERWRITE) {
            make(target, Optional.of(Images.raw(storage, "/stranger", SECTORS)));
            Images.scribble(storage, target, FIRST_VERSION + 1, random);
        } else if (plot == Plot.FAIL_OVER) {
            // A child of the same parent needs only the leaf copied.
            boolean sibling = from.equals("qcow2") && storage.medium("/base") != null;
            make(target, sibling ? Optional.of(new ImageName("aio", "/base")) : Optional.empty());
        }
        int trouble = List.of(Errno.EIO, Errno.ENOSPC, 0).get(random.nextInt(3));
        storage.wrapFiles(file -> new Troubled(file, trouble));
        return leaf;
    }

    private ImageName make(ImageName name, Optional<ImageName> parent) throws DiskException {
        storage.create(
                Path.of(name.location()),
                switch (name.type()) {
                    case "aio" -> file -> file.allocateNow(0, BYTES);
                    case "vhd" ->
                        new NewVhd(BYTES, BYTES, 4096 << random.nextInt(3), Optional.empty(), Optional.empty());
                    case "qcow" -> Images.randomQcow1(BYTES, parent, random);
                    default -> Images.randomQcow2(BYTES, parent, 8, random);
                });
        return name;
    }

    private final class Troubled extends ForwardingFile {
        /** Zero for no answer at all. */
        private final int errno;

        Troubled(RawFile file, int errno) {
            super(file);
            this.errno = errno;
        }

        @Override
        public void submit(Operation operation) {
            if (path().toString().startsWith("/target") && !hasMoved.getAsBoolean() && stepsUntilTargetFails-- <= 0) {
                if (errno != 0) {
                    refuse(operation, errno);
                }
            } else if (leafIsFull
                    && path().equals(Images.LEAF)
                    && operation.kind().writesData()) {
                refuse(operation, Errno.ENOSPC);
            } else {
                file.submit(operation);
            }
        }

        private void refuse(Operation operation, int cause) {
            file.submit(Operation.calling(_ -> operation.completed(-cause)).prepare(Operation.Kind.SEEK_HOLE, 0, 0, 0));
        }
    }

    @Override
    public List<Driver> drivers(Random choices) {
        return Subjects.QCOW2.drivers(choices);
    }

    @Override
    public CompletableFuture<?> startJob(Disk disk) throws DiskException {
        if (plot == Plot.FAIL_OVER) {
            return failOver(disk);
        }
        hasMoved = () -> disk.name().equals(target);
        Move move = Move.start(disk, MirrorTarget.openOrMake(disk, target, MirrorTarget.Site.of(disk)), TERMS);
        CompletableFuture<Void> inStep = move.inStep().thenCompose(_ -> {
            storage.add("/configured", Medium.emptyFile());
            return awhile(disk, 5 + random.nextInt(20));
        });
        if (plot == Plot.IN_STEP) {
            return inStep;
        }
        return inStep.thenCompose(_ -> move.pivot(true))
                .whenComplete((_, failure) -> {
                    if (disk.name().equals(target) != (failure == null)) {
                        disk.loop().defer(() -> {
                            throw new AssertionError("runs on " + disk.name(), failure);
                        });
                    }
                })
                .exceptionallyCompose(failure -> stepsUntilTargetFails < 0
                        ? CompletableFuture.completedFuture(null)
                        : CompletableFuture.failedFuture(failure));
    }

    private CompletableFuture<?> failOver(Disk disk) throws DiskException {
        MirrorTarget secondary = MirrorTarget.open(target, BYTES, MirrorTarget.Site.of(disk));
        return disk.pause()
                .thenCompose(_ -> Secondary.resume(disk, disk.name(), secondary, random.nextBoolean()))
                .thenCompose(_ -> awhile(disk, 1 + random.nextInt(10)))
                .thenCompose(_ -> {
                    leafIsFull = true;
                    return awhile(disk, 20);
                })
                .thenRun(() -> leafIsFull = false);
    }

    @Override
    public boolean isLoadedUntilJobEnds() {
        return true;
    }

    /** The simulator's clock stands still under load, so time is counted in reads. */
    private static CompletableFuture<Void> awhile(Disk disk, int reads) {
        CompletableFuture<Void> read = new CompletableFuture<>();
        disk.submit(DiskClient.reading(0, 512).whenDone(() -> read.complete(null)));
        return reads == 1 ? read : read.thenCompose(_ -> awhile(disk, reads - 1));
    }

    @Override
    public ImageName afterCrash(SimulatedStorage survivor, ImageName image) {
        Medium note = survivor.medium(NOTE.toString());
        if (note != null) {
            assertThat(new String(note.content().read(0, (int) note.content().size()), UTF_8))
                    .isEqualTo(target + "\n");
        }
        if (leafIsVolume && (plot == Plot.PIVOT || plot == Plot.BAD_TARGET)) {
            // No note fits beside it, so the user goes by what was listed last.
            return image;
        }
        boolean takesTarget = switch (plot) {
            case IN_STEP -> survivor.medium("/target") != null;
            case OVERWRITE -> survivor.medium("/configured") != null;
            case FAIL_OVER -> survivor.medium("/target.tapdisk-took-over") != null;
            default -> note != null;
        };
        return takesTarget ? target : new ImageName(from.equals("qcow2") ? Subjects.LEAF.type() : from, "/leaf");
    }

    @Override
    public void check(SimulatedStorage survivor, ImageName image) throws DiskException {
        if (image.type().startsWith("qcow")) {
            Subjects.QCOW2.check(survivor, image);
        } else if (image.type().equals("vhd")) {
            Check.requireSoundAfterCrash(survivor, Path.of(image.location()));
        }
    }

    @Override
    public String toString() {
        return plot + " from " + from + " to " + target.type();
    }
}
