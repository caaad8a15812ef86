package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.FullBlocks;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;

/** Puts an image's footers back, and cuts the image down to what is left of a file that has lost its end. */
public final class Repair {
    /** Bytes of the guest's disk. */
    public record Range(long offset, long length) {}

    private final VhdFile vhd;
    private final ImageFile file;
    private final List<Range> lost = new ArrayList<>();
    private final BitSet dropped = new BitSet();
    private final SortedMap<Integer, BitSet> shortened = new TreeMap<>();

    private Repair(VhdFile vhd) {
        this.vhd = vhd;
        file = vhd.file();
    }

    /** Reads the image by its footer copy at offset 0 alone. */
    public static VhdFile readByCopy(ImageFile file) throws DiskException {
        Optional<Footer> copy = Footer.parse(Fields.read(file, 0, Footer.BYTES)).filter(footer -> !footer.isFixed());
        // The first sector of a fixed disk is the guest's, whatever it looks like.
        if (copy.isEmpty() || Footers.find(file).isFixed()) {
            throw new DiskException(
                    Errno.EINVAL, file.path() + ": has no valid footer copy at offset 0; try without -b");
        }
        return VhdFile.read(file, copy.get());
    }

    /** Changes nothing. */
    public static Repair plan(VhdFile vhd) throws DiskException {
        vhd.requireRepairable();
        Repair repair = new Repair(vhd);
        if (vhd.layout().isPresent()) {
            repair.survey(new Blocks(vhd));
        }
        return repair;
    }

    /** Returns what the image has held, or may have, and its file no longer does. */
    public List<Range> lost() {
        return List.copyOf(lost);
    }

    private void survey(Blocks blocks) throws DiskException {
        long trailer = Footers.trailerPosition(file);
        boolean endsWithFooter = Footer.parse(Fields.read(file, trailer, Footer.BYTES))
                .filter(footer -> footer.uniqueId().equals(vhd.footer().uniqueId()))
                .isPresent();
        long end = endsWithFooter || file.isBlockDevice() ? trailer : file.size();
        for (int block : blocks.table
                .allocatedBlocks()
                .filter(block -> blocks.end(block) > end)
                .toArray()) {
            if (blocks.dataPosition(block) > end) {
                dropped.set(block);
                lose(blocks.guestOffset(block), blocks.usedBytes(block));
                continue;
            }
            // A volume cannot be lengthened to hold the rest of a block.
            int keptSectors =
                    file.isBlockDevice() ? 0 : (int) ((end - blocks.dataPosition(block)) / Image.SECTOR_BYTES);
            BitSet missing = blocks.present(block);
            BitSet kept = missing.get(0, keptSectors);
            missing.clear(0, keptSectors);
            Stretch.forEachRun(missing, (offset, length) -> lose(blocks.guestOffset(block) + offset, length));
            if (file.isBlockDevice()) {
                dropped.set(block);
            } else if (!missing.isEmpty()) {
                shortened.put(block, kept);
            }
        }
    }

    private void lose(long offset, long length) {
        if (!lost.isEmpty() && lost.getLast().offset() + lost.getLast().length() == offset) {
            Range before = lost.removeLast();
            lost.add(new Range(before.offset(), before.length() + length));
        } else {
            lost.add(new Range(offset, length));
        }
    }

    /** Lost sectors become absent, durably, before the file is lengthened: it must not pass zeros off as their data. */
    public void carryOut() throws DiskException {
        file.syncNow();
        Footer found = vhd.footer();
        Footer footer = found.uniqueId().equals(DynamicHeader.NO_ID) ? found.withUniqueId(UUID.randomUUID()) : found;
        if (vhd.layout().isPresent()) {
            forgetLostSectors();
        }
        long endOfData = VhdFile.read(file, footer).physicalSize() - Footer.BYTES;
        if (file.isBlockDevice()) {
            NewVhd.requireRoom(file, endOfData);
            Footers.replace(file, footer);
        } else {
            Footers.moveTrailer(file, footer, endOfData);
        }
        if (vhd.layout().isPresent()) {
            Relayout.tidy(VhdFile.read(file));
        }
    }

    private void forgetLostSectors() throws DiskException {
        Blocks blocks = new Blocks(vhd);
        BitSet full = FullBlocks.of(vhd);
        full.andNot(dropped);
        shortened.keySet().forEach(full::clear);
        FullBlocks.store(vhd, full);
        for (Map.Entry<Integer, BitSet> entry : shortened.entrySet()) {
            blocks.writeBitmap(entry.getKey(), entry.getValue());
        }
        file.syncNow();
        blocks.unlist(dropped);
    }
}
