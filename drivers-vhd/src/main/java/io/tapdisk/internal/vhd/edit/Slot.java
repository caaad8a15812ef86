package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.BlockTable;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.BitSet;

/** A place for a block: zeros from {@code start}, the bitmap, and the data up to {@code end}. */
record Slot(long start, long bitmap, long data, long end) {
    static Slot after(long start, long endOfMetadata, DynamicHeader header) {
        return withDataAt(start, header.dataPositionAfter(start, endOfMetadata), header);
    }

    /** As other writers place blocks. */
    static Slot packed(long start, DynamicHeader header) {
        return withDataAt(start, start + header.bitmapBytes(), header);
    }

    private static Slot withDataAt(long start, long data, DynamicHeader header) {
        return new Slot(start, data - header.bitmapBytes(), data, data + header.blockBytes());
    }

    boolean isAddressable() {
        return bitmap <= BlockTable.MAX_BITMAP_POSITION;
    }

    Slot requireAddressable(ImageFile file) throws DiskException {
        if (!isAddressable()) {
            throw new DiskException(
                    Errno.EOVERFLOW,
                    file.path() + ": a block would lie at offset " + bitmap
                            + ", past the 2 TiB that a VHD can address");
        }
        return this;
    }

    void writeBitmap(ImageFile file, BitSet present) throws DiskException {
        byte[] lead = new byte[(int) (data - start)];
        ByteBuffer.wrap(lead).put((int) (bitmap - start), Fields.packBits(present, (int) (data - bitmap)));
        file.writeNow(start, lead);
    }

    /** Fills the rest of the block with zeros. */
    void write(ImageFile file, Stretch content, Sparsely.Eraser eraser) throws DiskException {
        writeBitmap(file, content.present);
        int blockBytes = (int) (end - data);
        Sparsely.write(
                file,
                data,
                content.bytes.length == blockBytes ? content.bytes : Arrays.copyOf(content.bytes, blockBytes),
                eraser);
    }
}
