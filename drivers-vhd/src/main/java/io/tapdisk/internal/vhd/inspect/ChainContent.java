package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Reads what the guest would, from images that a disk refuses to open: in use, encrypted or damaged. A parent is opened
 * only once a sector needs it, so a child whose parent is lost still gives its own.
 */
public final class ChainContent implements AutoCloseable {
    private final Storage storage;
    private final List<StoredBlocks> layers = new ArrayList<>();
    private final List<ImageFile> opened = new ArrayList<>();
    private final Set<Path> seen = new HashSet<>();
    private @Nullable ImageFile rawBase;

    public ChainContent(StoredBlocks leaf, Storage storage) {
        this.storage = storage;
        layers.add(leaf);
    }

    public byte[] read(long firstSector, int sectors) throws DiskException {
        byte[] content = new byte[sectors * Image.SECTOR_BYTES];
        BitSet wanted = new BitSet();
        wanted.set(0, sectors);
        for (int depth = 0; !wanted.isEmpty(); depth++) {
            if (depth == layers.size() && !openNextVhd()) {
                if (rawBase != null) {
                    copy(
                            rawBase.readNow(firstSector * Image.SECTOR_BYTES, content.length)
                                    .array(),
                            0,
                            wanted,
                            content);
                }
                break;
            }
            StoredBlocks layer = layers.get(depth);
            // Past the end of a smaller parent there are zeros, whatever a larger ancestor holds.
            wanted.clear(Math.clamp(layer.diskSize() / Image.SECTOR_BYTES - firstSector, 0, sectors), sectors);
            BitSet held = layer.present(firstSector, sectors);
            held.and(wanted);
            readHeld(layer, firstSector, held, content);
            wanted.andNot(held);
        }
        return content;
    }

    /** Makes one read for each block, however scattered its sectors are. */
    private static void readHeld(StoredBlocks layer, long firstSector, BitSet held, byte[] content)
            throws DiskException {
        int perBlock = layer.sectorsPerBlock();
        int first = held.nextSetBit(0);
        while (first >= 0) {
            int inBlock = (int) ((firstSector + first) % perBlock);
            BitSet part = held.get(first, first + perBlock - inBlock);
            long position = layer.dataPosition((firstSector + first) / perBlock) + (long) inBlock * Image.SECTOR_BYTES;
            copy(layer.stored(position, part.length() * Image.SECTOR_BYTES), first, part, content);
            first = held.nextSetBit(first + part.length());
        }
    }

    private static void copy(byte[] from, int targetSector, BitSet sectors, byte[] to) {
        sectors.stream()
                .forEach(sector -> System.arraycopy(
                        from,
                        sector * Image.SECTOR_BYTES,
                        to,
                        (targetSector + sector) * Image.SECTOR_BYTES,
                        Image.SECTOR_BYTES));
    }

    /** Returns false at the end of the VHDs. */
    private boolean openNextVhd() throws DiskException {
        VhdFile last = layers.getLast().vhd();
        if (rawBase != null || !last.footer().isDifferencing()) {
            return false;
        }
        Parents parents = new Parents(last, storage);
        Path path = parents.verified();
        if (!seen.add(path)) {
            throw Parents.loopAt(path);
        }
        ImageFile file = storage.open(path, Access.INSPECT);
        opened.add(file);
        if (parents.isRaw()) {
            rawBase = file;
            return false;
        }
        layers.add(new StoredBlocks(VhdFile.read(file)));
        return true;
    }

    /** Closes the ancestors; the leaf is the caller's. */
    @Override
    public void close() {
        opened.forEach(ImageFile::close);
    }
}
