package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.edit.Growth;
import io.tapdisk.internal.qcow.edit.QcowEditor;
import io.tapdisk.internal.qcow.edit.Repair;
import io.tapdisk.internal.qcow.edit.Snapshots;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.BlockingJob;
import io.tapdisk.testing.crash.Subject;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;

/** The offline edits, for the crash simulator. Each may change the disk in one step, and never the snapshot "kept". */
enum Edits implements BlockingJob {
    CREATE_SNAPSHOT {
        @Override
        void run(ImageFile file, SimulatedStorage storage) throws DiskException {
            if (!has(file, "new")) {
                Snapshots.create(file, "new", Instant.EPOCH);
            }
        }
    },
    APPLY_SNAPSHOT {
        @Override
        void run(ImageFile file, SimulatedStorage storage) throws DiskException {
            Snapshots.apply(file, "kept");
        }

        @Override
        byte[] expected(byte[] before, byte[] kept) {
            return kept;
        }
    },
    DELETE_SNAPSHOT {
        @Override
        void run(ImageFile file, SimulatedStorage storage) throws DiskException {
            if (has(file, "other")) {
                Snapshots.delete(file, "other");
            }
        }
    },
    /** Of a file whose refcount table is lost. */
    REBUILD_REFCOUNTS {
        @Override
        void spoil(ImageFile file) throws DiskException {
            file.writeNow(Qcow2File.read(file).refcountTablePosition(), new byte[512]);
            file.syncNow();
        }

        @Override
        void run(ImageFile file, SimulatedStorage storage) throws DiskException {
            Repair.all(file);
        }
    },
    GROW {
        @Override
        void run(ImageFile file, SimulatedStorage storage) throws DiskException {
            new QcowEditor().grow(file, 32L * BYTES, storage);
        }

        @Override
        byte[] expected(byte[] before, byte[] kept) {
            return Arrays.copyOf(before, 32 * BYTES);
        }
    },
    SHRINK {
        @Override
        void run(ImageFile file, SimulatedStorage storage) throws DiskException {
            Growth.shrink(file, BYTES / 3 / 512 * 512, storage);
        }

        @Override
        byte[] expected(byte[] before, byte[] kept) {
            return Arrays.copyOf(before, BYTES / 3 / 512 * 512);
        }
    },
    RELINK {
        @Override
        void run(ImageFile file, SimulatedStorage storage) throws DiskException {
            boolean hasRoom =
                    QcowFile.read(file).layout().clusterBytes() > 512 || QcowFile.read(file) instanceof Qcow1File;
            new QcowEditor().relink(file, new ImageName("aio", hasRoom ? LONG_NAME : "/base"), storage);
        }
    };

    private static final int BYTES = Subjects.BYTES;
    private static final String LONG_NAME = "/" + "n".repeat(470);

    abstract void run(ImageFile file, SimulatedStorage storage) throws DiskException;

    void spoil(ImageFile file) throws DiskException {}

    byte[] expected(byte[] before, byte[] kept) {
        return before;
    }

    private static boolean has(ImageFile file, String name) throws DiskException {
        return Qcow2File.read(file).readSnapshots().stream()
                .anyMatch(snapshot -> snapshot.name().equals(name));
    }

    @Override
    public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
        boolean isVersion1 = compareTo(GROW) >= 0 && random.nextBoolean();
        Images.raw(storage, LONG_NAME, Subject.SECTORS);
        Optional<ImageName> parent = Optional.of(Images.raw(storage, "/base", Subject.SECTORS));
        storage.create(
                Images.LEAF,
                isVersion1 ? Images.randomQcow1(BYTES, parent, random) : Images.randomQcow2(BYTES, parent, 16, random));
        Images.pack(storage, "/leaf", random);
        Images.scribble(storage, Subjects.LEAF, 2, random);
        byte[] kept = Images.read(storage, Subjects.LEAF);
        for (String name : isVersion1 ? List.<String>of() : List.of("kept", "other")) {
            Images.edit(storage, "/leaf", file -> Snapshots.create(file, name, Instant.EPOCH));
            Images.scribble(storage, Subjects.LEAF, name.length(), random);
        }
        Images.requireClean(storage, "/leaf");
        byte[] before = Images.read(storage, Subjects.LEAF);
        byte[] after = expected(before, kept);
        Images.edit(storage, "/leaf", this::spoil);
        return new Work() {
            @Override
            public void run(SimulatedStorage copy) throws DiskException {
                Images.edit(copy, "/leaf", file -> Edits.this.run(file, copy));
            }

            @Override
            public void check(SimulatedStorage survivor, boolean finished) throws DiskException {
                byte[] found = Images.read(survivor, Subjects.LEAF);
                assertThat(Arrays.equals(found, after) || (!finished && Arrays.equals(found, before)))
                        .as("the old or the new disk")
                        .isTrue();
                // Whatever counts and flags are left, writing all over the disk must not reach the snapshot.
                try (DiskClient client = Images.open(survivor, Subjects.LEAF)) {
                    client.write(0, DiskClient.filled(Math.min(BYTES, found.length), 7));
                }
                // Version 2 cannot be marked dirty, so it may be left with flags that are too cautious.
                boolean isCautious = Images.header(survivor, "/leaf").layout().version() == 2;
                assertThat(Images.check(survivor, "/leaf").errors().messages())
                        .allMatch(error -> isCautious && error.endsWith("flag for 1 references"));
                if (!isVersion1) {
                    assertThat(Arrays.mismatch(Images.readSnapshot(survivor, "/leaf", "kept"), kept))
                            .isEqualTo(-1);
                }
            }
        };
    }
}
