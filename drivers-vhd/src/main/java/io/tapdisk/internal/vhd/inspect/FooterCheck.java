package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.Geometry;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;

/** Checks the footer that the driver would go by, and compares the other with it. */
final class FooterCheck {
    static final int FEATURE_TEMPORARY = 1;
    static final int SAVED_STATE = Footer.HIDDEN - 1;

    private static final int LARGEST_GEOMETRY = Geometry.of(Long.MAX_VALUE).packed();
    private static final NavigableMap<Integer, String> FIELD_NAMES = new TreeMap<>(Map.ofEntries(
            Map.entry(Footer.COOKIE, "cookie"),
            Map.entry(Footer.FEATURES, "features"),
            Map.entry(Footer.FILE_FORMAT_VERSION, "format version"),
            Map.entry(Footer.DATA_OFFSET, "data offset"),
            Map.entry(Footer.TIME_STAMP, "time stamp"),
            Map.entry(Footer.CREATOR_APPLICATION, "creator"),
            Map.entry(Footer.ORIGINAL_SIZE, "original size"),
            Map.entry(Footer.CURRENT_SIZE, "current size"),
            Map.entry(Footer.DISK_GEOMETRY, "geometry"),
            Map.entry(Footer.DISK_TYPE, "disk type"),
            Map.entry(Footer.UNIQUE_ID, "UUID"),
            Map.entry(SAVED_STATE, "saved state"),
            Map.entry(Footer.HIDDEN, "hidden flag"),
            Map.entry(Footer.HIDDEN + 1, "reserved bytes")));

    private final ImageFile file;
    private final Findings findings;
    private final Structure copy;
    private final Structure trailer;

    FooterCheck(ImageFile file, Findings findings) throws DiskException {
        this.file = file;
        this.findings = findings;
        copy = Metadata.footerCopy(file);
        trailer = Metadata.trailer(file);
    }

    /** Returns the footer, unless it is too damaged to go on from. */
    Optional<Structure> run() throws DiskException {
        Footer chosen;
        try {
            chosen = Footers.find(file);
        } catch (DiskException e) {
            if (e.errno() != Errno.EINVAL) {
                throw e;
            }
            explainRefusal(e.getMessage().substring(file.path().toString().length() + ": ".length()));
            return Optional.empty();
        }
        boolean isCopy =
                !chosen.isFixed() && Metadata.structureOf(chosen).bytes().equals(copy.bytes());
        Structure footer = isCopy ? copy : trailer;
        if (chosen.isFixed()
                && Footer.parse(Fields.bytes(trailer.bytes(), 0, Footer.BYTES)).isEmpty()) {
            // A crash while the disk grew has left its footer before the end.
            footer = new Structure(
                    trailer.name(),
                    trailer.position(),
                    Metadata.structureOf(chosen).bytes());
            if (!findings.has(Check.Option.TOLERATE_CRASH)) {
                isIntact(trailer, findings.repair());
            }
        }
        String revert = "a resize was interrupted; run " + findings.command("revert -j JOURNAL");
        if (!footer.rules(findings, revert).cookie(Footer.NORMAL_COOKIE)) {
            return Optional.empty();
        }
        if (!chosen.isFixed() && !findings.has(Check.Option.TOLERATE_CRASH)) {
            compare(footer, isCopy);
        }
        checkLabels(footer);
        return isUsable(footer) ? Optional.of(footer) : Optional.empty();
    }

    private void explainRefusal(String cause) {
        boolean sawCookie = copy.hasCookie(Footer.NORMAL_COOKIE) || trailer.hasCookie(Footer.NORMAL_COOKIE);
        String nextStep = cause
                + (sawCookie
                        ? "; restore the image from a backup"
                        : "; check the file's name, and that it was copied whole");
        boolean trailerIsIntact = isIntact(trailer, nextStep);
        boolean copyIsIntact = (trailerIsIntact || copy.hasCookie(Footer.NORMAL_COOKIE)) && isIntact(copy, nextStep);
        if (trailerIsIntact && copyIsIntact) {
            trailer.rules(findings, nextStep).equal("disk type", Footer.DISK_TYPE, copy.intAt(Footer.DISK_TYPE));
        }
    }

    private boolean isIntact(Structure footer, String nextStep) {
        Rules rules = footer.rules(findings, nextStep);
        return rules.cookie(Footer.NORMAL_COOKIE)
                && (Metadata.hasRightChecksum(footer)
                        || rules.equal("checksum", Footer.CHECKSUM, footer.checksum(Footer.CHECKSUM)));
    }

    private void compare(Structure footer, boolean isCopy) {
        long excess = file.size() % Image.SECTOR_BYTES;
        if (excess != 0 && excess != Footer.BYTES - 1) {
            findings.add("file length", file.size(), "a multiple of 512 bytes", file.size(), findings.cutShort());
            return;
        }
        boolean tolerant = findings.has(Check.Option.TOLERATE_TRAILER);
        String nextStep =
                isCopy ? "if the image is in use, check it with -i; otherwise " + findings.repair() : findings.repair();
        Structure other = isCopy ? trailer : copy;
        if ((isCopy && tolerant) || !isIntact(other, nextStep) || tolerant) {
            return;
        }
        for (int offset = 0; offset < Footer.BYTES; offset++) {
            boolean mayDiffer = (offset >= Footer.CHECKSUM && offset < Footer.UNIQUE_ID)
                    || (offset == Footer.HIDDEN && Metadata.isFromEarlyBlktap(footer));
            if (!mayDiffer && other.byteAt(offset) != footer.byteAt(offset)) {
                other.rules(findings, nextStep)
                        .that(
                                false,
                                FIELD_NAMES.floorEntry(offset).getValue(),
                                offset,
                                "the byte " + Structure.hex(footer.byteAt(offset)) + " as in the " + footer.name(),
                                Structure.hex(other.byteAt(offset)));
                return;
            }
        }
    }

    /** These fields do not change how the disk is read. */
    private void checkLabels(Structure footer) {
        Rules rules = footer.rules(findings, findings.rewrite());
        int features = footer.intAt(Footer.FEATURES);
        rules.that(
                (features & ~FEATURE_TEMPORARY) == Footer.FEATURE_RESERVED,
                "features",
                Footer.FEATURES,
                "0x2 or 0x3",
                Structure.hex(features));
        rules.notInFuture("time stamp", Footer.TIME_STAMP);
        // Windows and Disk2vhd give a disk the geometry that they like, and the size alone counts.
        int geometry = footer.intAt(Footer.DISK_GEOMETRY);
        int derived =
                Geometry.of(Math.max(0, footer.longAt(Footer.CURRENT_SIZE))).packed();
        rules.that(
                !Metadata.isFromBlktap(footer)
                        || geometry == LARGEST_GEOMETRY
                        || Integer.compareUnsigned(geometry, derived) <= 0,
                "geometry",
                Footer.DISK_GEOMETRY,
                "at most " + Structure.hex(derived),
                Structure.hex(geometry));
        rules.that(footer.byteAt(SAVED_STATE) <= 1, "saved state", SAVED_STATE, "0 or 1", footer.byteAt(SAVED_STATE));
        rules.zeros("reserved bytes", Footer.HIDDEN + 1, Footer.BYTES);
        int hidden = footer.byteAt(Footer.HIDDEN);
        footer.rules(findings, "run " + findings.command("set -f hidden -v 1"))
                .that(hidden <= 1, "hidden flag", Footer.HIDDEN, "0 or 1", hidden);
        footer.rules(findings, findings.repair())
                .that(
                        !footer.uuidAt(Footer.UNIQUE_ID).equals(DynamicHeader.NO_ID),
                        "UUID",
                        Footer.UNIQUE_ID,
                        "a UUID",
                        "zeros");
    }

    private boolean isUsable(Structure footer) {
        Rules rules = footer.rules(findings, Findings.RESTORE);
        Rules versions = footer.rules(findings, "export the image with the program that wrote it");
        int type = footer.intAt(Footer.DISK_TYPE);
        long size = footer.longAt(Footer.CURRENT_SIZE);
        int version = footer.intAt(Footer.CREATOR_VERSION);
        boolean knownVersion = version <= Footer.TAP_1_3 && version >= (type == Footer.FIXED ? 0 : Footer.TAP_1_1);
        boolean usable = versions.equal("format version", Footer.FILE_FORMAT_VERSION, Footer.VERSION_1_0)
                && versions.that(
                        knownVersion || !Metadata.isFromBlktap(footer),
                        "creator version",
                        Footer.CREATOR_VERSION,
                        "blktap's 1.1 to 1.3",
                        (version >>> 16) + "." + (version & 0xffff))
                && rules.that(
                        type >= Footer.FIXED && type <= Footer.DIFFERENCING,
                        "disk type",
                        Footer.DISK_TYPE,
                        "2, 3 or 4",
                        type)
                && rules.that(
                        size >= 0 && size % Image.SECTOR_BYTES == 0,
                        "current size",
                        Footer.CURRENT_SIZE,
                        "a whole number of sectors",
                        Long.toUnsignedString(size));
        if (usable && type == Footer.FIXED) {
            footer.rules(findings, findings.rewrite())
                    .allOnes("data offset", Footer.DATA_OFFSET, Metadata.isFromBlktap(footer));
            rules.that(
                    size <= footer.position(),
                    "current size",
                    Footer.CURRENT_SIZE,
                    "at most the " + footer.position() + " bytes before the footer",
                    size);
        }
        return usable;
    }
}
