package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * An empty VHD, laid out as blktap does.
 *
 * @param capacity the size that the block table has room for; at least {@code size}
 */
public record NewVhd(long size, long capacity, int blockBytes, Optional<ParentLink> parent, Optional<byte[]> keyHash)
        implements Storage.Content {
    /** The only block size that blktap can use. */
    public static final int BLOCK_BYTES = 2 << 20;
    /** The largest disk that can be filled: a block's place in the file is a 32-bit sector number. */
    public static final long MAX_FILLABLE_BYTES = 2040L << 30;

    public static final long MAX_BYTES = 2048L << 30;

    private static final int TABLE_OFFSET = Footer.BYTES + DynamicHeader.BYTES;

    public static NewVhd dynamic(long size, long capacity) {
        return new NewVhd(size, capacity, BLOCK_BYTES, Optional.empty(), Optional.empty());
    }

    /** A {@code capacity} of zero means just the size. */
    public static NewVhd child(Path parent, long size, long capacity, ParentLink link, Optional<byte[]> keyHash)
            throws DiskException {
        if (Math.max(size, capacity) > MAX_BYTES) {
            throw new DiskException(
                    Errno.EFBIG,
                    parent + ": has " + Math.max(size, capacity) + " bytes, and a VHD at most " + MAX_BYTES);
        }
        if (capacity != 0 && capacity < size) {
            throw new DiskException(
                    Errno.EINVAL, parent + ": is larger than -S " + (capacity >> 20) + " leaves room for");
        }
        return new NewVhd(size, Math.max(size, capacity), BLOCK_BYTES, Optional.of(link), keyHash);
    }

    public static Storage.Content fixed(long size) {
        return file -> {
            requireRoom(file, size);
            file.allocateNow(0, size);
            writeTrailer(file, size, Footer.create(Footer.FIXED, size));
        };
    }

    @Override
    public void writeTo(ImageFile file) throws DiskException {
        int entries = (int) Math.ceilDiv(capacity, blockBytes);
        ByteArrayOutputStream body = new ByteArrayOutputStream();
        body.writeBytes(BlockTable.emptyBytes(entries));
        body.writeBytes(Batmap.emptyBytes(TABLE_OFFSET + (long) body.size(), entries, keyHash));
        List<Locator> locators = parent.map(link -> appendLocators(link, body)).orElse(List.of());
        Footer footer = Footer.create(parent.isPresent() ? Footer.DIFFERENCING : Footer.DYNAMIC, size);
        int end = TABLE_OFFSET + body.size();
        requireRoom(file, end);
        file.writeNow(
                0,
                ByteBuffer.allocate(end)
                        .put(footer.toBytes())
                        .put(DynamicHeader.create(TABLE_OFFSET, entries, blockBytes, parent, locators)
                                .toBytes())
                        .put(body.toByteArray())
                        .array());
        writeTrailer(file, end, footer);
    }

    private static List<Locator> appendLocators(ParentLink link, ByteArrayOutputStream body) {
        List<Locator> locators = new ArrayList<>();
        for (MetadataDraft.ParentName name : MetadataDraft.ParentName.of(link)) {
            locators.add(name.at(TABLE_OFFSET + (long) body.size()));
            body.writeBytes(name.padded());
        }
        return locators;
    }

    public static void requireRoom(ImageFile file, long end) throws DiskException {
        if (file.isBlockDevice() && end + Footer.BYTES > file.size()) {
            throw new DiskException(
                    Errno.ENOSPC,
                    file.path() + ": the image needs " + (end + Footer.BYTES) + " bytes, and the device has "
                            + file.size());
        }
    }

    private static void writeTrailer(ImageFile file, long end, Footer footer) throws DiskException {
        file.writeNow(file.isBlockDevice() ? file.size() - Footer.BYTES : end, footer.toBytes());
    }
}
