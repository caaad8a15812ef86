package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.MetadataDraft;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * Writes an image's metadata anew at the front of its file, moving the blocks that are in the way to the end.
 *
 * <p>Nothing that the footers lead to is ever overwritten. They first switch to a stand-in after the last block, and back
 * once the front is ready, so the image is sound throughout. An image that a crash left on its stand-in is simply untidy.
 */
final class Relayout {
    private final Blocks blocks;
    private final MetadataDraft metadata;
    private final int entries;
    private final long endOfFront;
    private final SortedMap<Integer, Slot> moves = new TreeMap<>();
    private final long standIn;

    /** Plans, and changes nothing. The table is to have room for at least {@code entries}. */
    Relayout(Blocks blocks, MetadataDraft metadata, int entries) throws DiskException {
        this.blocks = blocks;
        this.metadata = metadata;
        this.entries = entries;
        endOfFront = MetadataDraft.FRONT + metadata.lengthWithRoomFor(entries);
        long next = Math.max(endOfFront, blocks.layout.endOfData());
        int[] order = blocks.table.inFileOrder();
        for (int index = 0; index < order.length; index++) {
            int block = order[index];
            // Some writers store only as much of the last block as the disk uses.
            boolean isShort =
                    index + 1 < order.length && blocks.end(block) > blocks.table.bitmapPosition(order[index + 1]);
            if (isShort || blocks.table.bitmapPosition(block) < endOfFront) {
                Slot slot = Slot.after(next, endOfFront, blocks.header).requireAddressable(blocks.file);
                moves.put(block, slot);
                next = slot.end();
            }
        }
        standIn = next;
        NewVhd.requireRoom(blocks.file, standIn + metadata.length());
    }

    /** Returns the image with its metadata at the front. */
    static VhdFile tidy(VhdFile vhd) throws DiskException {
        Blocks blocks = new Blocks(vhd);
        return blocks.isUntidy()
                ? new Relayout(blocks, MetadataDraft.of(vhd), 0).run(vhd.footer(), () -> {}, () -> {})
                : vhd;
    }

    /** Returns how far from its start the file is overwritten. */
    long endOfFront() {
        return endOfFront;
    }

    /** The image takes {@code last} as its footer with the switch back. */
    VhdFile run(Footer last, Runnable blocksMoved, Runnable onStandIn) throws DiskException {
        ImageFile file = blocks.file;
        Footer footer = blocks.vhd.footer();
        Footers.makeRoom(file, footer, standIn + metadata.length());
        for (Map.Entry<Integer, Slot> move : moves.entrySet()) {
            move.getValue().write(file, blocks.read(move.getKey()), Sparsely.overOldBytes(file));
            metadata.place(move.getKey(), move.getValue().bitmap());
        }
        blocksMoved.run();
        file.writeNow(standIn, metadata.bytesAt(standIn, footer.currentSize()));
        file.syncNow();
        Footers.replace(file, footer.withDataOffset(standIn));
        onStandIn.run();

        metadata.makeRoomFor(entries);
        file.writeNow(MetadataDraft.FRONT, metadata.bytesAt(MetadataDraft.FRONT, footer.currentSize()));
        file.syncNow();
        Footers.replace(file, last.withDataOffset(MetadataDraft.FRONT));
        return trimmed(file);
    }

    /** Ends a sparse image's file after its last block, and returns the image as it is then. */
    static VhdFile trimmed(ImageFile file) throws DiskException {
        VhdFile vhd = VhdFile.read(file);
        Footers.seal(file, vhd.footer(), vhd.layout().orElseThrow().endOfData());
        return vhd;
    }
}
