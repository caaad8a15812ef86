package io.tapdisk.internal.vhd.inspect;

import static java.nio.charset.StandardCharsets.UTF_16BE;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.BlockTable;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.Locator;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/** Follows a footer's offsets to the other structures, without judging them and without reading the block table. */
record Metadata(ImageFile file, Structure footer, Structure header) {

    static Structure footerCopy(ImageFile file) throws DiskException {
        return Structure.read(file, "footer copy", 0, Footer.BYTES);
    }

    static Structure trailer(ImageFile file) throws DiskException {
        return Structure.read(file, "trailing footer", Math.max(0, Footers.trailerPosition(file)), Footer.BYTES);
    }

    static Structure structureOf(Footer footer) {
        return new Structure("footer", 0, ByteBuffer.wrap(footer.toBytes()));
    }

    static boolean isFromBlktap(Structure footer) {
        return Fields.hasText(footer.bytes(), Footer.CREATOR_APPLICATION, Footer.TAP);
    }

    /** It set the hidden flag in the copy alone, and without updating the checksum. */
    static boolean isFromEarlyBlktap(Structure footer) {
        return isFromBlktap(footer) && footer.intAt(Footer.CREATOR_VERSION) <= Footer.TAP_1_1;
    }

    static boolean hasRightChecksum(Structure footer) {
        int excess = footer.intAt(Footer.CHECKSUM) - footer.checksum(Footer.CHECKSUM);
        return excess == 0 || (isFromEarlyBlktap(footer) && excess == footer.byteAt(Footer.HIDDEN));
    }

    /** Returns nothing if the footer does not point to a header inside the file. */
    static Optional<Metadata> behind(Structure footer, ImageFile file) throws DiskException {
        long position = footer.longAt(Footer.DATA_OFFSET);
        return position < Footer.BYTES || position > file.size() - DynamicHeader.BYTES
                ? Optional.empty()
                : Optional.of(
                        new Metadata(file, footer, Structure.read(file, "header", position, DynamicHeader.BYTES)));
    }

    boolean isFromBlktap() {
        return isFromBlktap(footer);
    }

    boolean isDifferencing() {
        return footer.intAt(Footer.DISK_TYPE) == Footer.DIFFERENCING;
    }

    boolean isHeaderIntact() {
        return header.hasCookie(DynamicHeader.SPARSE_COOKIE)
                && header.intAt(DynamicHeader.CHECKSUM) == header.checksum(DynamicHeader.CHECKSUM);
    }

    long diskSize() {
        return footer.longAt(Footer.CURRENT_SIZE);
    }

    long tableOffset() {
        return header.longAt(DynamicHeader.TABLE_OFFSET);
    }

    long tableEntries() {
        return header.unsignedAt(DynamicHeader.MAX_TABLE_ENTRIES);
    }

    long tableBytes() {
        return BlockTable.bytesFor(tableEntries());
    }

    boolean hasRawParent() {
        return header.uuidAt(DynamicHeader.PARENT_UNIQUE_ID).equals(DynamicHeader.NO_ID);
    }

    /** Windows stores a whole path here. It is given with slashes and without its drive, as a locator's is. */
    String parentName() {
        byte[] name = Fields.bytes(header.bytes(), DynamicHeader.PARENT_UNICODE_NAME, DynamicHeader.PARENT_NAME_BYTES);
        return Fields.untilNul(new String(name, UTF_16BE)).replace('\\', '/').replaceFirst("^[A-Za-z]:(?=/)", "");
    }

    static String baseName(String path) {
        return path.substring(path.lastIndexOf('/') + 1);
    }

    /** Returns all slots, also the unused. */
    List<Structure> locatorSlots() {
        return IntStream.range(0, DynamicHeader.LOCATOR_SLOTS)
                .mapToObj(slot -> header.part(
                        "parent locator " + slot, DynamicHeader.PARENT_LOCATORS + slot * Locator.BYTES, Locator.BYTES))
                .toList();
    }

    Optional<String> pathIn(Structure slot) throws DiskException {
        Locator locator = Locator.from(slot.bytes());
        return locator.liesWithin(file.size()) ? locator.readPath(file) : Optional.empty();
    }

    /** Returns whatever is in its place, if the writer's version has one. In version 1.1 it is optional. */
    Optional<Structure> batmapHeader() throws DiskException {
        int version = footer.intAt(Footer.CREATOR_VERSION);
        if (!isFromBlktap() || version < Footer.TAP_1_1 || tableOffset() < 0 || tableOffset() > file.size()) {
            return Optional.empty();
        }
        return Optional.of(Structure.read(file, "batmap", tableOffset() + tableBytes(), Batmap.HEADER_BYTES))
                .filter(batmap -> version > Footer.TAP_1_1 || batmap.hasCookie(Batmap.BATMAP_COOKIE));
    }

    /** Returns nothing if there is no batmap header, or if it does not lead to a map. */
    Optional<StoredBatmap> batmap() throws DiskException {
        Optional<Structure> found = batmapHeader().filter(batmap -> batmap.hasCookie(Batmap.BATMAP_COOKIE));
        if (found.isEmpty()) {
            return Optional.empty();
        }
        long position = found.get().longAt(Batmap.BATMAP_OFFSET);
        long length = found.get().unsignedAt(Batmap.BATMAP_SIZE) * Image.SECTOR_BYTES;
        return position <= 0 || length > Batmap.MAX_MAP_BYTES || position > file.size() - length
                ? Optional.empty()
                : Optional.of(new StoredBatmap(
                        found.get(), Structure.read(file, "batmap", position, (int) length), diskSize()));
    }
}
