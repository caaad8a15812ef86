package io.tapdisk.internal.vhd;

import static io.tapdisk.internal.vhd.Specimen.LEAF;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.internal.vhd.edit.Growth;
import io.tapdisk.internal.vhd.edit.Reparent;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.BlockingJob;
import java.nio.file.Path;
import java.util.List;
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
    };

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
