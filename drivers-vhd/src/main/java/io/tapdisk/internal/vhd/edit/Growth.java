package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.FullBlocks;
import io.tapdisk.internal.vhd.format.MetadataDraft;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * Makes a disk larger, with no journal. The new range is prepared to read as zeros while the footers still give the old
 * size, so a crash or a full disk leaves a sound image of either size.
 */
public final class Growth {
    private final VhdFile vhd;
    private final ImageFile file;
    private final long oldSize;
    private final long newSize;

    private Growth(VhdFile vhd, long newSize) {
        this.vhd = vhd;
        this.newSize = newSize;
        file = vhd.file();
        oldSize = vhd.footer().currentSize();
    }

    /**
     * Returns the image as it is afterwards. Its blocks may have moved, and a sparse file ends after the last of them.
     *
     * @param storage finds a child's ancestors, which are read without a lock. If they would show anything but zeros in
     *     the new range, the child is refused.
     */
    public static VhdFile grow(VhdFile vhd, long newSize, Storage storage) throws DiskException {
        VhdFile current = Blocks.settle(vhd);
        Growth growth = checked(current, newSize, storage);
        return newSize == growth.oldSize ? growth.finishEarlierAttempt() : growth.run(Milestone.UNWATCHED);
    }

    /** An interruption may have left just one of the footers with the new size. */
    private VhdFile finishEarlierAttempt() throws DiskException {
        byte[] copy = Fields.read(file, 0, Footer.BYTES);
        boolean agree = Arrays.equals(copy, Fields.read(file, Footers.trailerPosition(file), Footer.BYTES));
        return agree || vhd.footer().isFixed() ? vhd : Relayout.trimmed(file);
    }

    /** Makes every refusal that can be made before a write. */
    static Growth checked(VhdFile vhd, long newSize, Storage storage) throws DiskException {
        Growth growth = new Growth(vhd, newSize);
        if (newSize != growth.oldSize) {
            growth.requirePossibleSize();
            if (vhd.footer().isFixed()) {
                growth.requireUnambiguous();
                NewVhd.requireRoom(vhd.file(), newSize);
            } else if (vhd.footer().isDifferencing()) {
                growth.requireNothingUncovered(storage);
            }
        }
        return growth;
    }

    /** Returns the same growth, of the image under another footer. */
    Growth under(Footer footer) throws DiskException {
        return new Growth(VhdFile.read(file, footer), newSize);
    }

    private void requirePossibleSize() throws DiskException {
        if (newSize < oldSize || newSize % Image.SECTOR_BYTES != 0) {
            throw new DiskException(
                    Errno.EINVAL,
                    file.path() + ": cannot go from " + oldSize + " to " + newSize
                            + " bytes: a disk can only grow, by whole sectors");
        }
        long limit = vhd.layout()
                .map(layout -> Math.min(
                        NewVhd.MAX_BYTES,
                        (long) SparseLayout.MAX_BLOCKS * layout.header().blockBytes()))
                .orElse(NewVhd.MAX_BYTES);
        if (newSize > limit) {
            throw new DiskException(Errno.EFBIG, file.path() + ": cannot grow past " + limit + " bytes");
        }
    }

    /** While the footer is on its way, such a file would be taken for the guest's own VHD. */
    private void requireUnambiguous() throws DiskException {
        if (Footer.parse(Fields.read(file, 0, Footer.BYTES))
                .filter(first -> !first.isFixed())
                .isPresent()) {
            throw new DiskException(
                    Errno.EINVAL,
                    file.path()
                            + ": the fixed disk's first sector is itself a VHD footer; convert it to a dynamic disk to grow it");
        }
    }

    private void requireNothingUncovered(Storage storage) throws DiskException {
        Parents parents = new Parents(vhd, storage);
        Path parent = parents.verified();
        try (ImageFile parentFile = storage.open(parent, Access.INSPECT)) {
            if ((parents.isRaw() ? parentFile.size() : Footers.find(parentFile).currentSize()) <= oldSize) {
                return;
            }
        }
        try (ChainReader beneath = ChainReader.beneath(vhd, storage, Access.INSPECT)) {
            long end = Math.min(newSize, beneath.size());
            for (long offset = oldSize; offset < end; offset += NewVhd.BLOCK_BYTES) {
                int length = (int) Math.min(NewVhd.BLOCK_BYTES, end - offset);
                if (beneath.mayHoldData(offset, length)
                        && !beneath.read(offset, length).isZero()) {
                    throw new DiskException(
                            Errno.EINVAL,
                            file.path() + ": growing would uncover data that its larger parent " + parent
                                    + " has in bytes " + offset + " to " + (offset + length - 1)
                                    + "; flatten the child with vhd-util convert, and grow that");
                }
            }
        }
    }

    /** Returns how far from its start the file is overwritten, beyond what is metadata now; else zero. */
    long endOfNewMetadata() throws DiskException {
        return vhd.footer().isFixed()
                ? 0
                : plan(new Blocks(vhd)).map(Relayout::endOfFront).orElse(0L);
    }

    VhdFile run(Consumer<Milestone> watcher) throws DiskException {
        if (vhd.footer().isFixed()) {
            return growFixed();
        }
        Blocks blocks = new Blocks(vhd);
        Optional<Relayout> relayout = plan(blocks);
        // The file has to hold all of a short last block, and its old footer must not stay inside that.
        Footers.makeRoom(file, vhd.footer(), blocks.layout.endOfData());
        FullBlocks.store(vhd, FullBlocks.of(vhd));
        clearRestOfLastBlock(blocks);
        Footer grown = vhd.footer().withSize(newSize);
        if (relayout.isPresent()) {
            return relayout.get()
                    .run(
                            grown,
                            () -> watcher.accept(Milestone.RESIZE_DATA_MOVED),
                            () -> watcher.accept(Milestone.RESIZE_METADATA_MOVED));
        }
        extendTableInPlace(blocks);
        Footers.replace(file, grown);
        return Relayout.trimmed(file);
    }

    private int blocksNeeded(Blocks blocks) {
        return (int) Math.ceilDiv(newSize, blocks.header.blockBytes());
    }

    /** Returns nothing if everything can stay where it is. */
    private Optional<Relayout> plan(Blocks blocks) throws DiskException {
        int needed = blocksNeeded(blocks);
        boolean fits = blocks.header.tableOffset() + (long) needed * Integer.BYTES <= blocks.header.tableEnd();
        if (fits && !blocks.isUntidy() && !isLastBlockCrowded(blocks)) {
            NewVhd.requireRoom(file, blocks.layout.endOfData());
            return Optional.empty();
        }
        return Optional.of(new Relayout(blocks, MetadataDraft.of(vhd), needed));
    }

    /** Returns true if something else lies in the part of the last block that the disk does not use yet. */
    private static boolean isLastBlockCrowded(Blocks blocks) {
        int last = blocks.table.blocks() - 1;
        if (last < 0 || !blocks.table.isAllocated(last)) {
            return false;
        }
        long start = blocks.table.bitmapPosition(last);
        return blocks.table
                .allocatedBlocks()
                .mapToLong(blocks.table::bitmapPosition)
                .anyMatch(other -> other > start && other < blocks.end(last));
    }

    /** The bytes are zeroed too, for programs that ignore bitmaps, unless they may be something else's. */
    private void clearRestOfLastBlock(Blocks blocks) throws DiskException {
        int last = blocks.table.blocks() - 1;
        int used = (int) (oldSize % blocks.header.blockBytes());
        if (used == 0 || !blocks.table.isAllocated(last)) {
            return;
        }
        blocks.writeBitmap(last, blocks.present(last));
        if (!isLastBlockCrowded(blocks) && blocks.table.bitmapPosition(last) >= blocks.layout.endOfMetadata()) {
            Sparsely.overOldBytes(file).erase(blocks.dataPosition(last) + used, blocks.header.blockBytes() - used);
        }
    }

    /** Entries past the old size may be padding or stale. The count and the checksum share the header's first sector. */
    private void extendTableInPlace(Blocks blocks) throws DiskException {
        DynamicHeader header = blocks.header;
        int needed = blocksNeeded(blocks);
        byte[] unused = new byte[(needed - blocks.table.blocks()) * Integer.BYTES];
        if (unused.length > 0) {
            Arrays.fill(unused, (byte) -1);
            file.writeNow(header.tableOffset() + (long) blocks.table.blocks() * Integer.BYTES, unused);
        }
        if (needed > header.maxTableEntries()) {
            byte[] longer = header.withTable(header.tableOffset(), needed).toBytes();
            file.writeNow(vhd.footer().dataOffset(), Arrays.copyOf(longer, Image.SECTOR_BYTES));
        }
        file.syncNow();
    }

    /** The old footer goes to the new end first, since zeroing takes it from its old place. */
    private VhdFile growFixed() throws DiskException {
        try {
            if (!file.isBlockDevice()) {
                Footers.moveTrailer(file, vhd.footer(), newSize);
            }
            file.allocateNow(oldSize, newSize - oldSize);
            file.syncNow();
        } catch (DiskException e) {
            giveSpaceBack(e);
            throw e;
        }
        Footers.replace(file, vhd.footer().withSize(newSize));
        return VhdFile.read(file);
    }

    private void giveSpaceBack(DiskException failure) {
        try {
            if (!file.isBlockDevice()) {
                Footers.moveTrailer(file, vhd.footer(), oldSize);
            }
        } catch (DiskException also) {
            failure.addSuppressed(also);
        }
    }
}
