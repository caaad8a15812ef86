package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Locator;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/**
 * Checks that each structure and block is inside the file, and overlaps no other. Unlike the driver's {@code LayoutCheck}, it goes
 * by the bytes as they are stored, and on past the first fault.
 */
final class TableCheck {
    private static final int DIGIT_BITS = 8;
    private static final String OVERLAP =
            "do not attach the image; restore it from a backup, or save what is left with ";

    private record Region(String name, long start, long end) {
        Region(Structure structure) {
            this(structure.name(), structure.position(), structure.position() + structure.length());
        }
    }

    private final Metadata metadata;
    private final StoredBlocks blocks;
    private final Findings findings;
    private final List<Region> regions = new ArrayList<>();
    private final Optional<StoredBatmap> batmap;
    private final long endOfRoom;

    TableCheck(Metadata metadata, StoredBlocks blocks, Findings findings) throws DiskException {
        this.metadata = metadata;
        this.blocks = blocks;
        this.findings = findings;
        batmap = metadata.batmap();
        // Without a trailing footer, which is a finding of its own, the last block may end where the file does.
        Structure trailer = Metadata.trailer(metadata.file());
        boolean hasTrailer = trailer.hasCookie(Footer.NORMAL_COOKIE) && !findings.has(Check.Option.TOLERATE_CRASH);
        endOfRoom = hasTrailer ? trailer.position() : metadata.file().size();
    }

    /** Returns true if every block can be read. */
    boolean run() throws DiskException {
        int before = findings.list().size();
        collectRegions();
        checkRegions();
        long endOfRegions = regions.stream().mapToLong(Region::end).max().orElseThrow();
        long[] placed = new long[(int) blocks.vhd().allocatedBlocks()];
        int count = 0;
        for (int block = 0; block < blocks.count() && !findings.isFull(); block++) {
            if (blocks.isAllocated(block)) {
                long start = blocks.position(block);
                if ((start >= endOfRegions || isClearOfRegions(block)) && isInsideFile(block)) {
                    placed[count++] = (start / Image.SECTOR_BYTES) << Integer.SIZE | block;
                }
            }
        }
        if (!findings.has(Check.Option.SKIP_OVERLAPS)) {
            checkNeighbours(sortedByPosition(placed, count), count);
        }
        return findings.list().size() == before && !findings.isFull();
    }

    private void collectRegions() throws DiskException {
        regions.add(new Region("footer copy", 0, Footer.BYTES));
        regions.add(new Region(metadata.header()));
        regions.add(new Region("block table", metadata.tableOffset(), metadata.tableOffset() + metadata.tableBytes()));
        metadata.batmapHeader()
                .filter(header -> header.hasCookie(Batmap.BATMAP_COOKIE))
                .ifPresent(header -> regions.add(
                        new Region("batmap header", header.position(), header.position() + header.length())));
        batmap.ifPresent(found -> regions.add(new Region(found.map())));
        for (Structure slot : metadata.isDifferencing() ? metadata.locatorSlots() : List.<Structure>of()) {
            Locator locator = Locator.from(slot.bytes());
            if (locator.platformCode() != 0) {
                regions.add(new Region(slot.name(), locator.dataOffset(), locator.dataOffset() + locator.dataLength()));
            }
        }
        regions.removeIf(region -> region.start() == region.end());
        regions.sort(Comparator.comparingLong(Region::start));
    }

    private void checkRegions() {
        Region previous = regions.getFirst();
        for (Region region : regions.subList(1, regions.size())) {
            if (region.start() < previous.end()) {
                findings.add(
                        region.name(),
                        region.start(),
                        "a place of its own",
                        "an overlap with the " + previous.name(),
                        Findings.RESTORE);
            } else if (region.end() > endOfRoom) {
                findings.add(
                        region.name(),
                        region.start(),
                        "it to end by " + endOfRoom,
                        "its end at " + region.end(),
                        findings.cutShort());
            }
            previous = region;
        }
    }

    private boolean isClearOfRegions(int block) {
        for (Region region : regions) {
            if (blocks.position(block) < region.end() && region.start() < end(block)) {
                reportOverlap(block, "the " + region.name(), region.start());
                return false;
            }
        }
        return true;
    }

    private boolean isInsideFile(int block) throws DiskException {
        if (end(block) <= endOfRoom || (findings.has(Check.Option.TOLERATE_CRASH) && hasLostNothing(block))) {
            return true;
        }
        report(
                block,
                "a block that ends by " + endOfRoom + ", where the file's data does",
                "one from " + blocks.position(block) + " to " + end(block),
                findings.cutShort());
        return false;
    }

    /** After a crash on NFS, blktap's file ends with the last sector written. */
    private boolean hasLostNothing(int block) throws DiskException {
        long data = blocks.dataPosition(block);
        return data <= endOfRoom
                && batmap.filter(found -> found.isSet(block)).isEmpty()
                && data + (long) blocks.present(block).length() * Image.SECTOR_BYTES <= endOfRoom;
    }

    /** A radix sort on the upper half of each value, so that ten times the blocks take ten times as long. */
    private static long[] sortedByPosition(long[] values, int count) {
        long[] from = values;
        long[] to = new long[count];
        for (int shift = Integer.SIZE; shift < Long.SIZE; shift += DIGIT_BITS) {
            int[] starts = new int[(1 << DIGIT_BITS) + 1];
            for (int index = 0; index < count; index++) {
                starts[digit(from[index], shift) + 1]++;
            }
            for (int digit = 1; digit < starts.length; digit++) {
                starts[digit] += starts[digit - 1];
            }
            for (int index = 0; index < count; index++) {
                to[starts[digit(from[index], shift)]++] = from[index];
            }
            long[] sorted = to;
            to = from;
            from = sorted;
        }
        return from;
    }

    private static int digit(long value, int shift) {
        return (int) (value >>> shift) & ((1 << DIGIT_BITS) - 1);
    }

    private void checkNeighbours(long[] sorted, int count) {
        int furthest = -1;
        long furthestEnd = 0;
        for (int index = 0; index < count && !findings.isFull(); index++) {
            int block = (int) sorted[index];
            long start = (sorted[index] >>> Integer.SIZE) * Image.SECTOR_BYTES;
            if (start < furthestEnd) {
                reportOverlap(block, "block " + furthest, blocks.position(furthest));
            }
            long end = start + blocks.storedBytes(block);
            if (end > furthestEnd) {
                furthest = block;
                furthestEnd = end;
            }
        }
    }

    private long end(int block) {
        return blocks.position(block) + blocks.storedBytes(block);
    }

    private void reportOverlap(int block, String other, long otherPosition) {
        report(
                block,
                "a place of its own",
                blocks.position(block) + ", which overlaps " + other + " at " + otherPosition,
                OVERLAP + findings.command("read -r 0 -c " + blocks.diskSize() / Image.SECTOR_BYTES) + " > disk.raw");
    }

    private void report(int block, String expected, String found, String nextStep) {
        findings.add(
                "table entry of block " + block,
                metadata.tableOffset() + (long) block * Integer.BYTES,
                expected,
                found,
                nextStep);
    }
}
