package io.tapdisk.internal.vhd;

import static io.tapdisk.internal.vhd.Specimen.LEAF;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.edit.Compaction;
import io.tapdisk.internal.vhd.edit.Conversion;
import io.tapdisk.internal.vhd.edit.Filling;
import io.tapdisk.internal.vhd.edit.Growth;
import io.tapdisk.internal.vhd.edit.JournalledResize;
import io.tapdisk.internal.vhd.edit.Milestone;
import io.tapdisk.internal.vhd.edit.Repair;
import io.tapdisk.internal.vhd.edit.Reparent;
import io.tapdisk.internal.vhd.edit.Settings;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.BlockingJob;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.OptionalLong;
import java.util.Random;

/** The offline changes that the crash simulator runs. */
enum Edits implements BlockingJob {
    GROW {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            Specimen specimen = Specimen.any(storage, random);
            long size = largerSize(storage, random);
            return work(
                    files -> Growth.grow(Specimen.open(files), size, files),
                    (survivor, finished) -> checkSize(specimen, survivor, size, finished));
        }
    },
    REPARENT {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            Specimen specimen = Specimen.child(storage, random);
            // The longest name reaches the header's second sector, and its folders outgrow the locators.
            Path twin =
                    Path.of(List.of("/twin", "/" + "t".repeat(240), "/folder".repeat(random.nextInt(40, 400)) + "/twin")
                            .get(random.nextInt(3)));
            byte[] base = storage.medium(Specimen.BASE.location()).content().read(0, specimen.content().length);
            storage.create(twin, file -> {
                NewVhd.fixed(base.length).writeTo(file);
                file.writeNow(0, base);
            });
            ParentLink link = ParentLink.toVhd(Images.inspect(storage, twin.toString()), LEAF, storage);
            return work(files -> Reparent.to(Specimen.open(files), link), (survivor, finished) -> {
                if (finished) {
                    Specimen.checkTidy(survivor);
                    assertThat(new Parents(Specimen.open(survivor), survivor).verified())
                            .isEqualTo(twin);
                }
                specimen.check(survivor);
            });
        }
    },
    RESIZE_WITH_JOURNAL {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            Specimen specimen = Specimen.any(storage, random);
            long size = largerSize(storage, random);
            return work(
                    files -> {
                        revert(files);
                        JournalledResize.grow(Specimen.open(files), size, JOURNAL, files, files, Milestone.UNWATCHED);
                    },
                    (survivor, finished) -> {
                        boolean usable = !Footers.find(survivor.open(LEAF, Access.INSPECT))
                                .isPoisoned();
                        assertThat(usable || !finished)
                                .as("the image is usable at the end")
                                .isTrue();
                        if (usable) {
                            specimen.check(survivor.afterKill(random));
                        }
                        revert(survivor);
                        checkSize(specimen, survivor, size, finished);
                    });
        }
    },
    REVERT {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            Specimen specimen = Specimen.any(storage, random);
            long size = largerSize(storage, random);
            long length = storage.medium("/leaf").content().size();
            assertThatThrownBy(() ->
                            JournalledResize.grow(Specimen.open(storage), size, JOURNAL, storage, storage, reached -> {
                                if (reached == Milestone.RESIZE_END || random.nextInt(4) == 0) {
                                    throw new IllegalStateException();
                                }
                            }))
                    .isInstanceOf(IllegalStateException.class);
            return work(Edits::revert, (survivor, finished) -> {
                if (!finished) {
                    revert(survivor);
                }
                assertThat(survivor.medium("/leaf").content().size()).isGreaterThanOrEqualTo(length);
                checkSize(specimen, survivor, specimen.content().length, true);
            });
        }
    },
    COMPACT {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            Specimen.sparse(storage, random);
            Specimen specimen = Specimen.withBlocksOfZeros(storage, random);
            return work(files -> Compaction.run(Specimen.open(files), files, Progress.UNSEEN), (survivor, finished) -> {
                if (finished) {
                    checkNoRoomForABlock(Specimen.open(survivor));
                }
                specimen.check(survivor);
            });
        }
    },
    FILL {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            Specimen specimen = Specimen.sparse(storage, random);
            Change fill = random.nextBoolean()
                    ? files -> Filling.fill(Specimen.open(files), files, Progress.UNSEEN)
                    : files -> Filling.allocate(Specimen.open(files), 0, OptionalLong.empty(), false, Progress.UNSEEN);
            return work(fill, (survivor, finished) -> {
                VhdFile vhd = Specimen.open(survivor);
                if (finished) {
                    assertThat(vhd.allocatedBlocks())
                            .isEqualTo(vhd.layout().orElseThrow().table().blocks());
                }
                specimen.check(survivor);
            });
        }
    },
    DROP_ALL_BLOCKS {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            byte[] before = Specimen.child(storage, random).content();
            byte[] after = storage.medium(Specimen.BASE.location()).content().read(0, before.length);
            return work(files -> Settings.dropAllBlocks(Specimen.open(files)), (survivor, finished) -> {
                // The table is a single sector.
                assertThat(Specimen.read(survivor)).isIn(after, finished ? after : before);
                new Specimen(survivor).check(survivor);
            });
        }
    },
    SET {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            Specimen specimen = Specimen.any(storage, random);
            long physicalSize = Specimen.open(storage).physicalSize() + 512L * random.nextInt(100);
            return work(
                    files -> {
                        Settings.setHidden(Specimen.open(files), 1);
                        Settings.setPhysicalSize(Specimen.open(files), physicalSize);
                    },
                    (survivor, finished) -> {
                        assertThat(Specimen.open(survivor).footer().hidden()).isIn(1, finished ? 1 : 0);
                        specimen.check(survivor);
                    });
        }
    },
    /** A file that is cut short is refused until the repair has forgotten all that is lost. */
    REPAIR {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            Images.dynamic(storage, "/leaf", 40960, 8192);
            byte[] expected = Specimen.noise(40960, random);
            try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
                client.write(0, expected);
            }
            ImageFile file = storage.open(LEAF, Access.WRITE);
            file.truncateNow(random.nextLong(4096, file.size() - 1024));
            file.syncNow();
            for (Repair.Range range : Repair.plan(Specimen.open(storage)).lost()) {
                Arrays.fill(expected, (int) range.offset(), (int) (range.offset() + range.length()), (byte) 0);
            }
            Change repair = files -> Repair.plan(Specimen.open(files)).carryOut();
            return work(repair, (survivor, finished) -> {
                if (!finished) {
                    repair.make(survivor);
                }
                assertThat(Arrays.mismatch(Specimen.read(survivor), expected))
                        .as("the first wrong byte")
                        .isEqualTo(-1);
                new Specimen(survivor).check(survivor);
            });
        }
    },
    FLATTEN {
        @Override
        public Work prepare(SimulatedStorage storage, Random random) throws DiskException {
            byte[] content = Specimen.any(storage, random).content();
            Path flat = Path.of("/flat");
            return work(files -> Conversion.flatten(LEAF, flat, files, Progress.UNSEEN), (survivor, finished) -> {
                if (finished || survivor.locate(flat).isPresent()) {
                    try (DiskClient client = Images.open(survivor, "vhd:/flat")) {
                        assertThat(Arrays.mismatch(client.readAll(), content))
                                .as("the first wrong byte")
                                .isEqualTo(-1);
                    }
                }
            });
        }
    };

    private static final Path JOURNAL = Path.of("/journal");

    private static void revert(SimulatedStorage storage) throws DiskException {
        if (storage.locate(JOURNAL).isPresent()) {
            JournalledResize.revert(storage.open(LEAF, Access.WRITE), storage.open(JOURNAL, Access.WRITE), storage);
        }
    }

    private static void checkNoRoomForABlock(VhdFile vhd) {
        SparseLayout layout = vhd.layout().orElseThrow();
        boolean padded = vhd.footer().isFromBlktap();
        long slotBytes = layout.header().blockBytes() + (padded ? 4096L : 512L);
        assertThat(layout.endOfData()).isLessThan(layout.endOfMetadata() + (vhd.allocatedBlocks() + 1) * slotBytes);
        assertThat(layout.table().allocatedBlocks().mapToLong(layout.table()::bitmapPosition))
                .allMatch(position -> !padded || position % 4096 == 3584);
    }

    private interface Change {
        void make(SimulatedStorage storage) throws DiskException;
    }

    private interface Check {
        void of(SimulatedStorage survivor, boolean finished) throws DiskException;
    }

    private static Work work(Change change, Check check) {
        return new Work() {
            @Override
            public void run(SimulatedStorage storage) throws DiskException {
                change.make(storage);
            }

            @Override
            public void check(SimulatedStorage survivor, boolean finished) throws DiskException {
                check.of(survivor, finished);
            }
        };
    }

    /** A table sector has 128 entries, so the larger steps outgrow the table, and the largest reach the first blocks. */
    private static long largerSize(SimulatedStorage storage, Random random) throws DiskException {
        Footer footer = Specimen.open(storage).footer();
        int sectors = footer.isFixed() ? 40 : List.of(40, 4000, 12000).get(random.nextInt(3));
        return footer.currentSize() + 512L * random.nextInt(sectors / 40, sectors);
    }

    private static void checkSize(Specimen specimen, SimulatedStorage survivor, long size, boolean finished)
            throws DiskException {
        if (finished) {
            Specimen.checkTidy(survivor);
        }
        assertThat(specimen.check(survivor)).isIn(size, finished ? size : (long) specimen.content().length);
    }
}
