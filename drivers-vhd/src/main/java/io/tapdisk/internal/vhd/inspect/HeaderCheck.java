package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Locator;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;

/** Checks the dynamic disk header, with its locator entries. */
final class HeaderCheck {
    private static final int RESERVED_WORD = DynamicHeader.PARENT_TIME_STAMP + Integer.BYTES;
    private static final int RESERVED_BYTES =
            DynamicHeader.PARENT_LOCATORS + DynamicHeader.LOCATOR_SLOTS * Locator.BYTES;

    private final Metadata metadata;
    private final Structure header;
    private final Findings findings;

    private HeaderCheck(Metadata metadata, Findings findings) {
        this.metadata = metadata;
        this.findings = findings;
        header = metadata.header();
    }

    /** Returns nothing if the header is too damaged to go on from. */
    static Optional<Metadata> run(ImageFile file, Structure footer, Findings findings) throws DiskException {
        Optional<Metadata> found = Metadata.behind(footer, file);
        footer.rules(findings, findings.cutShort())
                .that(
                        found.isPresent(),
                        "data offset",
                        Footer.DATA_OFFSET,
                        "a header inside the file of " + file.size() + " bytes",
                        Long.toUnsignedString(footer.longAt(Footer.DATA_OFFSET)));
        return found.filter(metadata -> new HeaderCheck(metadata, findings).isUsable());
    }

    private boolean isUsable() {
        Rules rules = header.rules(findings, Findings.RESTORE);
        if (!rules.cookie(DynamicHeader.SPARSE_COOKIE)
                || !rules.equal("checksum", DynamicHeader.CHECKSUM, header.checksum(DynamicHeader.CHECKSUM))
                || !rules.equal("version", DynamicHeader.HEADER_VERSION, DynamicHeader.VERSION_1_0)) {
            return false;
        }
        checkUnusedFields();
        return hasUsableTable(rules) && (!metadata.isDifferencing() || hasUsableLocators());
    }

    private void checkUnusedFields() {
        Rules rules = header.rules(findings, findings.rewrite());
        rules.allOnes("data offset", DynamicHeader.DATA_OFFSET, metadata.isFromBlktap());
        rules.zeros("reserved bytes", RESERVED_WORD, DynamicHeader.PARENT_UNICODE_NAME);
        rules.zeros("reserved bytes", RESERVED_BYTES, DynamicHeader.BYTES);
        if (metadata.isDifferencing()) {
            rules.notInFuture("parent time stamp", DynamicHeader.PARENT_TIME_STAMP);
        } else if (metadata.isFromBlktap()) {
            rules.zeros("parent UUID", DynamicHeader.PARENT_UNIQUE_ID, DynamicHeader.PARENT_TIME_STAMP);
            rules.zeros("parent time stamp", DynamicHeader.PARENT_TIME_STAMP, RESERVED_WORD);
            rules.zeros("parent name", DynamicHeader.PARENT_UNICODE_NAME, DynamicHeader.PARENT_LOCATORS);
            rules.zeros("parent locators", DynamicHeader.PARENT_LOCATORS, RESERVED_BYTES);
        }
    }

    private boolean hasUsableTable(Rules rules) {
        long blockBytes = header.unsignedAt(DynamicHeader.BLOCK_SIZE);
        boolean knownSize = Long.bitCount(blockBytes) == 1
                && blockBytes >= DynamicHeader.MIN_BLOCK_BYTES
                && blockBytes <= DynamicHeader.MAX_BLOCK_BYTES;
        if (!rules.that(
                knownSize, "block size", DynamicHeader.BLOCK_SIZE, "a power of two from 4 KiB to 16 MiB", blockBytes)) {
            return false;
        }
        long start = metadata.tableOffset();
        long entries = metadata.tableEntries();
        long needed = Math.ceilDiv(metadata.diskSize(), blockBytes);
        long fileSize = metadata.file().size();
        return rules.that(
                        start > 0 && start % Image.SECTOR_BYTES == 0,
                        "table offset",
                        DynamicHeader.TABLE_OFFSET,
                        "a positive multiple of 512",
                        start)
                && rules.that(
                        entries >= needed,
                        "table size",
                        DynamicHeader.MAX_TABLE_ENTRIES,
                        "at least " + needed + " entries",
                        entries)
                && header.rules(findings, findings.cutShort())
                        .that(
                                start <= fileSize - entries * Integer.BYTES,
                                "table offset",
                                DynamicHeader.TABLE_OFFSET,
                                "a table inside the file of " + fileSize + " bytes",
                                entries + " entries at " + start);
    }

    private boolean hasUsableLocators() {
        boolean usable = true;
        Set<Integer> codes = new HashSet<>();
        for (Structure slot : metadata.locatorSlots()) {
            Locator locator = Locator.from(slot.bytes());
            Rules rules = slot.rules(findings, findings.relink());
            int code = locator.platformCode();
            if (code == 0) {
                rules.zeros("unused entry", 0, Locator.BYTES);
                continue;
            }
            rules.that(
                    Platform.of(code).isPresent(),
                    "platform code",
                    Locator.PLATFORM_CODE,
                    "a known one",
                    Structure.hex(code));
            rules.that(
                    codes.add(code),
                    "platform code",
                    Locator.PLATFORM_CODE,
                    "one that no other locator has",
                    Structure.hex(code));
            rules.that(locator.dataSpace() > 0, "data space", Locator.PLATFORM_DATA_SPACE, "more than 0", 0);
            rules.that(locator.dataLength() > 0, "data length", Locator.PLATFORM_DATA_LENGTH, "more than 0", 0);
            rules.zeros("reserved bytes", Locator.PLATFORM_DATA_LENGTH + Integer.BYTES, Locator.PLATFORM_DATA_OFFSET);
            usable &= slot.rules(findings, Findings.RESTORE)
                    .that(
                            locator.liesWithin(metadata.file().size()),
                            "data offset",
                            Locator.PLATFORM_DATA_OFFSET,
                            "a path of at most " + Locator.MAX_DATA_BYTES + " bytes inside the file",
                            locator.dataLength() + " bytes at " + locator.dataOffset());
        }
        return usable;
    }
}
