package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.vhd.format.Batmap;
import java.util.Optional;

/** Checks blktap's map of full blocks. */
final class BatmapCheck {
    private BatmapCheck() {}

    /** Returns the batmap if other programs would trust it. */
    static Optional<StoredBatmap> run(Metadata metadata, StoredBlocks blocks, Findings findings) throws DiskException {
        Optional<Structure> header = metadata.batmapHeader();
        Optional<StoredBatmap> found = metadata.batmap();
        if (header.isEmpty() || !isUsable(header.get(), found.isPresent(), metadata, findings)) {
            return Optional.empty();
        }
        StoredBatmap batmap = found.orElseThrow();
        int computed = batmap.computedChecksum();
        if (computed != batmap.storedChecksum()) {
            if (!findings.has(Check.Option.TOLERATE_CRASH)) {
                header.get()
                        .rules(findings, "the data is not affected; " + findings.repair())
                        .equal("checksum", Batmap.CHECKSUM, computed);
            }
            return Optional.empty();
        }
        String lostEntry =
                "if the guest had data in that block, restore the image from a backup; otherwise " + findings.repair();
        for (long block = 0; block < blocks.count() && !findings.isFull(); block++) {
            if (batmap.isSet(block) && !blocks.isAllocated(block)) {
                batmap.map()
                        .rules(findings, lostEntry)
                        .that(
                                false,
                                "bit of block " + block,
                                (int) (block / Byte.SIZE),
                                "0, as the block is not allocated",
                                1);
            }
        }
        return found;
    }

    private static boolean isUsable(Structure header, boolean leadsToMap, Metadata metadata, Findings findings) {
        Rules rules = header.rules(findings, findings.rewrite());
        long version = header.unsignedAt(Batmap.BATMAP_VERSION);
        long position = header.longAt(Batmap.BATMAP_OFFSET);
        long sectors = header.unsignedAt(Batmap.BATMAP_SIZE);
        long needed = Math.max(1, Math.ceilDiv(metadata.tableEntries(), Image.SECTOR_BYTES * Byte.SIZE));
        return rules.cookie(Batmap.BATMAP_COOKIE)
                && rules.that(
                        version <= Batmap.VERSION_1_2,
                        "version",
                        Batmap.BATMAP_VERSION,
                        "at most " + Structure.hex(Batmap.VERSION_1_2),
                        Structure.hex((int) version))
                && rules.that(sectors >= needed, "size", Batmap.BATMAP_SIZE, "at least " + needed + " sectors", sectors)
                && rules.that(
                        leadsToMap && position > header.position() && position % Image.SECTOR_BYTES == 0,
                        "offset",
                        Batmap.BATMAP_OFFSET,
                        "a map of at most 1 MiB in whole sectors, after its header and inside the file",
                        sectors + " sectors at " + position);
    }
}
