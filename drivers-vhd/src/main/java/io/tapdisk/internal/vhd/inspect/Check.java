package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Finds what is wrong with one VHD, in time proportional to its block table. Unlisted space in a file is no fault. */
public final class Check {
    /** A table of garbage would otherwise give a finding for each entry. */
    public static final int MAX_FINDINGS = 100;

    public enum Option {
        /** The trailing footer may be missing, damaged or different, as in an image that blktap has open. */
        TOLERATE_TRAILER,
        /**
         * Whatever the driver gets past by itself may be wrong: one of the two footers, the batmap's checksum, some of
         * the ways to the parent, and the end of the file, as long as every present sector is there.
         */
        TOLERATE_CRASH,
        IGNORE_PARENT_UUID,
        IGNORE_TIMES,
        SKIP_OVERLAPS,
        /** A block that the batmap calls full must have a full bitmap. */
        READ_BITMAPS,
        /** A sector that is not present must be zeros. A crash or a used volume leaves other bytes there, harmlessly. */
        READ_DATA
    }

    /** The {@code parent} is given if it was found, and is a VHD. */
    public record Report(List<Finding> findings, Optional<Path> parent) {}

    private Check() {}

    /** Throws only if the file cannot be read. */
    public static Report run(ImageFile file, Storage storage, Set<Option> options, Progress progress)
            throws DiskException {
        Findings findings = new Findings(file.path(), options);
        Optional<Path> parent = Optional.empty();
        Optional<Structure> footer = new FooterCheck(file, findings).run();
        if (footer.isPresent() && footer.get().intAt(Footer.DISK_TYPE) != Footer.FIXED) {
            Optional<Metadata> metadata = HeaderCheck.run(file, footer.get(), findings);
            if (metadata.isPresent()) {
                VhdFile vhd = VhdFile.read(file);
                StoredBlocks blocks = new StoredBlocks(vhd);
                Optional<StoredBatmap> batmap = BatmapCheck.run(metadata.get(), blocks, findings);
                if (new TableCheck(metadata.get(), blocks, findings).run()) {
                    BitmapCheck.run(blocks, batmap, findings, progress);
                }
                if (vhd.footer().isDifferencing()) {
                    parent = new ParentCheck(vhd, metadata.get(), storage, findings).run();
                }
            }
        }
        return new Report(findings.list(), parent);
    }

    /** Throws with the first finding, if there is one. */
    public static void require(Storage storage, Path image, Option... options) throws DiskException {
        try (ImageFile file = storage.open(image, Access.INSPECT)) {
            List<Finding> findings =
                    run(file, storage, Set.of(options), Progress.UNSEEN).findings();
            if (!findings.isEmpty()) {
                throw new DiskException(findings.getFirst().errno(), image + ": " + findings.getFirst());
            }
        }
    }

    /** Throws if the image has a fault that no crash may leave. */
    public static void requireSoundAfterCrash(Storage storage, Path image) throws DiskException {
        require(storage, image, Option.TOLERATE_CRASH, Option.READ_BITMAPS);
    }
}
