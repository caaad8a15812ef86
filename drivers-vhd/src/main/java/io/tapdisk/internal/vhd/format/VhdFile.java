package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.file.Parsed;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Optional;

/** The metadata of one VHD. Reading it checks only what is needed to describe the file; serving asks for more. */
public final class VhdFile {
    public static final String MARKER_ATTRIBUTE = "user:com.citrix.xenclient.backend.marker";
    public static final String KEY_HASH_ATTRIBUTE = "user:com.citrix.xenclient.backend.keyhash";

    private final ImageFile file;
    private final Footer footer;
    private final Optional<SparseLayout> layout;

    private VhdFile(ImageFile file, Footer footer, Optional<SparseLayout> layout) {
        this.file = file;
        this.footer = footer;
        this.layout = layout;
    }

    public static VhdFile read(ImageFile file) throws DiskException {
        return read(file, Footers.find(file));
    }

    /** Reads and checks the metadata, unless a disk that shares the file has. Only a writer may change what it gets. */
    public static VhdFile readSound(ImageFile file, Access access) throws DiskException {
        VhdFile sound = Parsed.once(file, VhdFile.class, () -> {
            VhdFile vhd = read(file);
            vhd.requireSound(access);
            return vhd;
        });
        return new VhdFile(file, sound.footer, sound.layout);
    }

    /** Reads the rest of the metadata by the given footer. */
    public static VhdFile read(ImageFile file, Footer footer) throws DiskException {
        if (footer.formatMajorVersion() != 1) {
            throw new DiskException(
                    Errno.EINVAL,
                    file.path() + ": VHD format version " + footer.formatMajorVersion() + " is not supported");
        }
        if (footer.currentSize() < 0 || footer.currentSize() % Image.SECTOR_BYTES != 0) {
            throw Fields.damaged(
                    file,
                    "the size " + Long.toUnsignedString(footer.currentSize()) + " is not a possible number of sectors");
        }
        return switch (footer.diskType()) {
            case Footer.FIXED -> new VhdFile(file, footer, Optional.empty());
            case Footer.DYNAMIC, Footer.DIFFERENCING ->
                new VhdFile(file, footer, Optional.of(new SparseLayout(file, footer)));
            default -> throw Fields.damaged(file, "the disk type is " + footer.diskType() + ", expected 2, 3 or 4");
        };
    }

    public Path path() {
        return file.path();
    }

    public ImageFile file() {
        return file;
    }

    public Footer footer() {
        return footer;
    }

    /** Returns nothing for a fixed disk. */
    public Optional<SparseLayout> layout() {
        return layout;
    }

    /** Returns the least that a file or volume needs to hold the image. */
    public long physicalSize() {
        return layout.map(SparseLayout::endOfData).orElse(footer.currentSize()) + Footer.BYTES;
    }

    public long allocatedBlocks() {
        return layout.map(sparse -> sparse.table().allocatedBlocks().count())
                .orElse(Math.ceilDiv(footer.currentSize(), NewVhd.BLOCK_BYTES));
    }

    /** Returns the byte that blktap leaves free for tools. */
    public int marker() {
        return batmap().map(Batmap::marker)
                .or(() -> attribute(MARKER_ATTRIBUTE, 1).map(bytes -> (int) bytes[0]))
                .orElse(0);
    }

    /** Returns the record that identifies the key of an encrypted image. */
    public Optional<byte[]> keyHash() {
        return batmap().map(Batmap::keyHash)
                .or(() -> attribute(KEY_HASH_ATTRIBUTE, Batmap.KEY_HASH_BYTES))
                .filter(hash -> hash[0] != 0);
    }

    private Optional<Batmap> batmap() {
        return layout.flatMap(SparseLayout::batmap);
    }

    /** A file without a batmap keeps these values in extended attributes. */
    private Optional<byte[]> attribute(String name, int length) {
        try {
            return Files.getAttribute(path(), name) instanceof byte[] value
                    ? Optional.of(Arrays.copyOf(value, length))
                    : Optional.empty();
        } catch (IOException | UnsupportedOperationException | IllegalArgumentException absent) {
            return Optional.empty();
        }
    }

    /** Refuses a file whose content could be misread, or damaged further by a write. */
    public void requireSound(Access access) throws DiskException {
        requireSound(access, true);
    }

    /** As {@link #requireSound} for writing, but lets blocks reach past the end of the file. */
    public void requireRepairable() throws DiskException {
        requireSound(Access.WRITE, false);
    }

    private void requireSound(Access access, boolean whole) throws DiskException {
        if (footer.isPoisoned()) {
            throw new DiskException(
                    Errno.EINVAL, path() + ": a resize was interrupted; it must be reverted from its journal first");
        }
        if (layout.isEmpty()) {
            if (file.size() - footer.currentSize() < Footer.BYTES - 1) {
                throw Fields.damaged(
                        file,
                        "a fixed disk of " + footer.currentSize() + " bytes does not fit in the file, of "
                                + file.size());
            }
            return;
        }
        int version = footer.creatorVersion();
        if (footer.isFromBlktap() && (version < Footer.TAP_1_1 || version > Footer.TAP_1_3)) {
            throw new DiskException(
                    Errno.EINVAL,
                    "%s: blktap's VHD version %d.%d is not supported, only 1.1 to 1.3"
                            .formatted(path(), version >>> 16, version & 0xffff));
        }
        // The header of the batmap also says whether the image is encrypted, and where the metadata ends.
        boolean lostBatmap = footer.requiresBatmap() && batmap().isEmpty();
        if (lostBatmap && access == Access.WRITE && !layout.get().hasBlockInPlaceOfBatmap()) {
            throw Fields.damaged(
                    file,
                    "the batmap header at offset " + layout.get().header().tableEnd()
                            + " is invalid; the image can be opened read-only");
        }
        LayoutCheck.require(file, footer.currentSize(), layout.get(), whole);
    }
}
