package io.tapdisk.bench;

import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.internal.vhd.inspect.Finding;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.Set;

/** How the time of a check grows with the block table. It is measured in a warm process, where start-up cannot hide it. */
final class CheckCost {
    private static final int ENTRIES = 1_000_000;
    private static final int WARM_UP_RUNS = 10;
    private static final int RUNS = 15;
    private static final int TARGET_RATIO = 12;
    private static final int SLOT_BYTES = NewVhd.BLOCK_BYTES + Memory.PAGE_BYTES;
    private static final Storage STORAGE = LinuxStorage.blocking();

    private CheckCost() {}

    static void run(Bench bench) throws IOException {
        Path small = imageWithOneOverlap(bench.folder(), ENTRIES / 10);
        Path large = imageWithOneOverlap(bench.folder(), ENTRIES);
        Figures smallMillis = new Figures();
        Figures largeMillis = new Figures();
        for (int run = -WARM_UP_RUNS; run < RUNS; run++) {
            double smallTime = millisToCheck(small);
            double largeTime = millisToCheck(large);
            if (run >= 0) {
                smallMillis.add(smallTime);
                largeMillis.add(largeTime);
            }
        }
        bench.out().printf("%nChecking a full table with one overlap%n");
        bench.score(Score.of("Checking a million table entries", largeMillis.median(), "ms", Goal.atMost(TARGET_RATIO))
                .against("a tenth as many", smallMillis.median()));
    }

    /** The blocks are in random order, and are holes in a file of up to 2 TB. The overlap is of the last two in the file. */
    private static Path imageWithOneOverlap(Path folder, int entries) throws IOException {
        Path image = folder.resolve("check-" + entries + ".vhd");
        long size = (long) entries * NewVhd.BLOCK_BYTES;
        STORAGE.create(image, file -> {
            NewVhd.dynamic(size, size).writeTo(file);
            VhdFile vhd = VhdFile.read(file);
            long start = Memory.alignUp(vhd.physicalSize() - Footer.BYTES, Memory.PAGE_BYTES);
            List<Long> positions = new ArrayList<>();
            for (long slot = 0; slot < entries; slot++) {
                positions.add(start + slot * SLOT_BYTES - (slot == entries - 1 ? SLOT_BYTES / 2 : 0));
            }
            Collections.shuffle(positions, new Random(1));
            ByteBuffer table = ByteBuffer.allocate(entries * Integer.BYTES);
            positions.forEach(position -> table.putInt((int) (position / Image.SECTOR_BYTES)));
            file.writeNow(vhd.layout().orElseThrow().table().sectorPosition(0), table.array());
            file.writeNow(start + (long) entries * SLOT_BYTES, vhd.footer().toBytes());
        });
        return image;
    }

    private static double millisToCheck(Path image) throws IOException {
        long start = System.nanoTime();
        try (ImageFile file = STORAGE.open(image, Access.INSPECT)) {
            List<Finding> findings =
                    Check.run(file, STORAGE, Set.of(), Progress.UNSEEN).findings();
            if (findings.size() != 1 || !findings.getFirst().found().contains("overlaps block")) {
                throw new IOException(image + ": expected one overlap, found " + findings);
            }
        }
        return (System.nanoTime() - start) / 1e6;
    }
}
