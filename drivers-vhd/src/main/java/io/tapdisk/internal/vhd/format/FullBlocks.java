package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Optional;

/** Rewrites a whole batmap, for the commands that move, drop or fill blocks. */
public final class FullBlocks {
    private FullBlocks() {}

    /** Leaves out a last block that the disk uses only partly, since the rest of it is nobody's data. */
    public static BitSet of(VhdFile vhd) {
        SparseLayout layout = vhd.layout().orElseThrow();
        int wholeBlocks = (int) (vhd.footer().currentSize() / layout.header().blockBytes());
        return layout.fullBlocks().get(0, wholeBlocks);
    }

    /**
     * Makes the batmap, if there is one, name just these blocks, durably. Their full bitmaps must be durable already. A
     * crash part-way leaves a wrong checksum at worst.
     */
    public static void store(VhdFile vhd, BitSet full) throws DiskException {
        Optional<Batmap> found = vhd.layout().flatMap(SparseLayout::batmap);
        if (found.isEmpty()) {
            return;
        }
        Batmap batmap = found.get();
        ImageFile file = vhd.file();
        byte[] map = encode(full, vhd.footer().currentSize(), (int) batmap.mapBytes());
        byte[] oldHeader = Fields.read(file, batmap.headerPosition(), Batmap.HEADER_BYTES);
        byte[] header = header(oldHeader, batmap.mapPosition(), map);
        if (!Arrays.equals(header, oldHeader)
                || !Arrays.equals(map, Fields.read(file, batmap.mapPosition(), map.length))) {
            file.writeNow(batmap.mapPosition(), map);
            file.writeNow(batmap.headerPosition(), header);
            file.syncNow();
        }
    }

    /** Keeps the part that blktap does not sum zero, so that its checksum and that of Xen's copy agree. */
    static byte[] encode(BitSet full, long diskSize, int mapBytes) {
        return Fields.packBits(full.get(0, Batmap.summedBytes(diskSize, mapBytes) * Byte.SIZE), mapBytes);
    }

    /** Keeps the marker and the key hash of {@code old}. */
    static byte[] header(byte[] old, long mapPosition, byte[] map) {

        return ByteBuffer.wrap(Arrays.copyOf(old, Batmap.HEADER_BYTES))
                .putLong(Batmap.BATMAP_OFFSET, mapPosition)
                .putInt(Batmap.BATMAP_SIZE, map.length / Image.SECTOR_BYTES)
                .putInt(Batmap.BATMAP_VERSION, Batmap.VERSION_1_2)
                .putInt(Batmap.CHECKSUM, Batmap.checksum(map, map.length, Batmap.VERSION_1_2))
                .array();
    }
}
