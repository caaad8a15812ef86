package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.Locator;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** An image's metadata in the words of blktap's {@code read -p}, which scripts match. It shows what it can of a damaged file. */
public final class Summary {
    private static final DateTimeFormatter CTIME = DateTimeFormatter.ofPattern("EEE MMM ppd HH:mm:ss yyyy", Locale.US);
    private static final int LABEL_COLUMNS = 20;
    private static final int CREATOR_HOST_OS = Footer.CREATOR_VERSION + Integer.BYTES;
    private static final int MIB_SHIFT = 20;

    private final List<String> lines = new ArrayList<>();
    private final Radix radix;

    private Summary(Radix radix) {
        this.radix = radix;
    }

    /** Returns no lines for a file with no trace of a footer. */
    public static List<String> of(ImageFile file, Radix radix) throws DiskException {
        Summary summary = new Summary(radix);
        Optional<Structure> footer = likeliestFooter(file);
        if (footer.isPresent()) {
            summary.footer(footer.get());
            Optional<Metadata> metadata = Metadata.behind(footer.get(), file);
            if (metadata.isPresent() && footer.get().intAt(Footer.DISK_TYPE) != Footer.FIXED) {
                summary.sparse(metadata.get());
            }
        }
        return summary.lines;
    }

    private static Optional<Structure> likeliestFooter(ImageFile file) throws DiskException {
        try {
            return Optional.of(Metadata.structureOf(Footers.find(file)));
        } catch (DiskException e) {
            if (e.errno() != Errno.EINVAL) {
                throw e;
            }
            return List.of(Metadata.footerCopy(file), Metadata.trailer(file)).stream()
                    .filter(footer -> footer.hasCookie(Footer.NORMAL_COOKIE))
                    .findFirst();
        }
    }

    private void footer(Structure footer) {
        int features = footer.intAt(Footer.FEATURES);
        long cylinders = footer.unsignedAt(Footer.DISK_GEOMETRY) >>> Short.SIZE;
        long heads = footer.byteAt(Footer.DISK_GEOMETRY + 2);
        long sectors = footer.byteAt(Footer.DISK_GEOMETRY + 3);
        title("VHD Footer Summary:");
        field("Cookie", footer.textAt(Footer.COOKIE, Structure.COOKIE_BYTES));
        field(
                "Features",
                "(" + word(features) + ") " + ((features & FooterCheck.FEATURE_TEMPORARY) != 0 ? "<TEMP>" : "")
                        + ((features & Footer.FEATURE_RESERVED) != 0 ? "<RESV>" : ""));
        field("File format version", version(footer.intAt(Footer.FILE_FORMAT_VERSION)));
        field("Data offset", radix.of(footer.longAt(Footer.DATA_OFFSET)));
        field("Timestamp", time(footer, Footer.TIME_STAMP));
        field("Creator Application", "'" + footer.textAt(Footer.CREATOR_APPLICATION, Integer.BYTES) + "'");
        field("Creator version", version(footer.intAt(Footer.CREATOR_VERSION)));
        field(
                "Creator OS",
                switch (footer.textAt(CREATOR_HOST_OS, Integer.BYTES)) {
                    case "Wi2k" -> "Windows";
                    case "Mac " -> "Macintosh";
                    default -> "Unknown!";
                });
        field("Original disk size", size(footer.longAt(Footer.ORIGINAL_SIZE)));
        field("Current disk size", size(footer.longAt(Footer.CURRENT_SIZE)));
        field(
                "Geometry",
                "Cyl: " + radix.of(cylinders) + ", Hds: " + radix.of(heads) + ", Sctrs: " + radix.of(sectors));
        field("", "= " + size(cylinders * heads * sectors * Image.SECTOR_BYTES));
        field(
                "Disk type",
                switch (footer.intAt(Footer.DISK_TYPE)) {
                    case Footer.FIXED -> "Fixed hard disk";
                    case Footer.DYNAMIC -> "Dynamic hard disk";
                    case Footer.DIFFERENCING -> "Differencing hard disk";
                    default -> "Unknown type!";
                });
        checksum(footer.intAt(Footer.CHECKSUM), footer.checksum(Footer.CHECKSUM));
        field("UUID", footer.uuidAt(Footer.UNIQUE_ID));
        field("Saved state", footer.byteAt(FooterCheck.SAVED_STATE) == 0 ? "No" : "Yes");
        field("Hidden", footer.byteAt(Footer.HIDDEN));
        lines.add("");
    }

    private void sparse(Metadata metadata) throws DiskException {
        Structure header = metadata.header();
        long blockBytes = header.unsignedAt(DynamicHeader.BLOCK_SIZE);
        title("VHD Header Summary:");
        field("Cookie", header.textAt(DynamicHeader.COOKIE, Structure.COOKIE_BYTES));
        field("Data offset (unusd)", radix.of(header.longAt(DynamicHeader.DATA_OFFSET)));
        field("Table offset", radix.of(metadata.tableOffset()));
        field("Header version", word(header.intAt(DynamicHeader.HEADER_VERSION)));
        field("Max BAT size", radix.of(metadata.tableEntries()));
        field("Block size", radix.of(blockBytes) + " (" + radix.of(blockBytes >> MIB_SHIFT) + " MB)");
        field("Parent name", metadata.parentName());
        field("Parent UUID", header.uuidAt(DynamicHeader.PARENT_UNIQUE_ID));
        field("Parent timestamp", time(header, DynamicHeader.PARENT_TIME_STAMP));
        checksum(header.intAt(DynamicHeader.CHECKSUM), header.checksum(DynamicHeader.CHECKSUM));
        lines.add("");
        if (metadata.isDifferencing()) {
            locators(metadata);
        }
        Optional<StoredBatmap> batmap = metadata.batmap();
        if (batmap.isPresent()) {
            batmap(batmap.get());
        } else if (metadata.batmapHeader().isPresent()) {
            lines.add("failed to get batmap header");
        }
    }

    private void locators(Metadata metadata) throws DiskException {
        title("VHD Parent Locators:");
        List<Structure> slots = metadata.locatorSlots();
        for (int slot = 0; slot < slots.size(); slot++) {
            Locator locator = Locator.from(slots.get(slot).bytes());
            if (locator.platformCode() != 0) {
                field("locator:", slot);
                field(
                        "       code",
                        Platform.of(locator.platformCode())
                                .map(kind -> "PLAT_CODE_" + kind)
                                .orElse("UNKNOWN"));
                field("       data_space", radix.of(locator.dataSpace()));
                field("       data_length", radix.of(locator.dataLength()));
                field("       data_offset", radix.of(locator.dataOffset()));
                metadata.pathIn(slots.get(slot))
                        .ifPresentOrElse(
                                path -> field("       decoded name", path),
                                () -> lines.add("failed to read parent name"));
                lines.add("");
            }
        }
    }

    private void batmap(StoredBatmap batmap) {
        Structure header = batmap.header();
        title("VHD Batmap Summary:");
        field("Batmap offset", radix.of(header.longAt(Batmap.BATMAP_OFFSET)));
        field("Batmap size (secs)", radix.of(header.unsignedAt(Batmap.BATMAP_SIZE)));
        field("Batmap version", word(header.intAt(Batmap.BATMAP_VERSION)));
        byte[] record = Fields.bytes(header.bytes(), Batmap.KEY_HASH, Batmap.KEY_HASH_BYTES);
        if (record[0] != 0) {
            KeyHash hash = KeyHash.parse(record);
            field("Batmap keyhash nonce", hash.nonceHex());
            field("Batmap keyhash hash", hash.hashHex());
        }
        checksum(batmap.storedChecksum(), batmap.computedChecksum());
        lines.add("");
    }

    private void title(String text) {
        lines.add(text);
        lines.add("-".repeat(text.length()));
    }

    private void field(String label, Object value) {
        lines.add(label + " ".repeat(LABEL_COLUMNS - label.length()) + ": " + value);
    }

    private void checksum(int stored, int computed) {
        field(
                "Checksum",
                Structure.hex(stored) + "|" + Structure.hex(computed) + (stored == computed ? " (Good!)" : " (Bad!)"));
    }

    private String size(long bytes) {
        return radix.of(bytes >>> MIB_SHIFT) + " MB (" + radix.of(bytes) + " Bytes)";
    }

    private static String word(int value) {
        return "0x" + HexFormat.of().toHexDigits(value);
    }

    private static String version(int packed) {
        return "Major: " + (packed >>> Short.SIZE) + ", Minor: " + (packed & 0xffff);
    }

    private static String time(Structure structure, int offset) {
        return CTIME.format(structure.timeAt(offset).atZone(ZoneId.systemDefault()));
    }
}
