package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.Locator;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/** What a listing needs of a VHD. It takes a few sectors, where the block table may have megabytes. */
public final class Outline {
    /** The hash is in hex, and empty for an image that is not encrypted. */
    public record Marks(int marker, String keyHash) {
        public static final Marks NONE = new Marks(0, "");
    }

    private final ImageFile file;
    private final Structure footer;
    private final Optional<Metadata> metadata;

    private Outline(ImageFile file, Structure footer) throws DiskException {
        this.file = file;
        this.footer = footer;
        int type = footer.intAt(Footer.DISK_TYPE);
        if (type < Footer.FIXED || type > Footer.DIFFERENCING || capacity() < 0) {
            throw Fields.damaged(file, "the footer has an impossible type or size; vhd-util check says more");
        }
        metadata = type == Footer.FIXED ? Optional.empty() : Metadata.behind(footer, file);
        if (type != Footer.FIXED && metadata.filter(Metadata::isHeaderIntact).isEmpty()) {
            throw Fields.damaged(file, "the header is missing or fails its checksum; vhd-util check says more");
        }
    }

    public static Outline of(ImageFile file) throws DiskException {
        return new Outline(file, Metadata.structureOf(Footers.find(file)));
    }

    /** Goes by the footer at offset 0 alone. */
    public static Outline ofFooterCopy(ImageFile file) throws DiskException {
        Structure copy = Metadata.footerCopy(file);
        if (!copy.hasCookie(Footer.NORMAL_COOKIE)
                || !Metadata.hasRightChecksum(copy)
                || copy.intAt(Footer.DISK_TYPE) == Footer.FIXED) {
            throw Fields.damaged(file, "there is no valid footer copy at offset 0");
        }
        return new Outline(file, copy);
    }

    public long capacity() {
        return footer.longAt(Footer.CURRENT_SIZE);
    }

    public int hidden() {
        return footer.byteAt(Footer.HIDDEN);
    }

    public boolean isResizing() {
        return footer.hasCookie(Footer.POISON_COOKIE);
    }

    public boolean hasParent() {
        return metadata.filter(Metadata::isDifferencing).isPresent();
    }

    boolean hasRawParent() {
        return metadata.orElseThrow().hasRawParent();
    }

    /** Returns the name in the header, or failing that a locator's path. */
    String parentName() throws DiskException {
        String name = metadata.orElseThrow().parentName();
        return name.isEmpty() ? parentPath() : name;
    }

    /** Returns a locator's path, relative if there is one. */
    String parentPath() throws DiskException {
        Metadata sparse = metadata.orElseThrow();
        List<Structure> slots = sparse.locatorSlots().stream()
                .sorted(Comparator.comparing(slot -> slot.intAt(Locator.PLATFORM_CODE) == Locator.W2KU))
                .toList();
        for (Structure slot : slots) {
            Optional<String> path = sparse.pathIn(slot);
            if (path.isPresent()) {
                return path.get();
            }
        }
        if (sparse.parentName().isEmpty()) {
            throw Fields.damaged(file, "a differencing disk, but no locator names its parent");
        }
        return sparse.parentName();
    }

    Marks marks() throws DiskException {
        Optional<Structure> batmap = metadata.isEmpty()
                ? Optional.empty()
                : metadata.get().batmapHeader().filter(header -> header.hasCookie(Batmap.BATMAP_COOKIE));
        if (batmap.isPresent()) {
            byte[] record = Fields.bytes(batmap.get().bytes(), Batmap.KEY_HASH, Batmap.KEY_HASH_BYTES);
            return new Marks(
                    batmap.get().byteAt(Batmap.MARKER),
                    record[0] == 0 ? "" : KeyHash.parse(record).hashHex());
        }
        VhdFile vhd = VhdFile.read(file);
        return new Marks(
                Byte.toUnsignedInt((byte) vhd.marker()),
                vhd.keyHash().map(KeyHash::parse).map(KeyHash::hashHex).orElse(""));
    }
}
