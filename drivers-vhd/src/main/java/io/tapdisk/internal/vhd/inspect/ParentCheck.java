package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.Locator;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.StablePaths;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.UUID;

/** Checks that a differencing disk leads to its parent. */
final class ParentCheck {
    private final VhdFile vhd;
    private final Metadata metadata;
    private final Storage storage;
    private final Findings findings;

    ParentCheck(VhdFile vhd, Metadata metadata, Storage storage, Findings findings) {
        this.vhd = vhd;
        this.metadata = metadata;
        this.storage = storage;
        this.findings = findings;
    }

    /** Returns the parent if it was found, and is a VHD. */
    Optional<Path> run() throws DiskException {
        Parents parents = new Parents(vhd, storage);
        Path parent;
        try {
            parent = parents.bestGuess();
        } catch (DiskException e) {
            report("header parent locators", DynamicHeader.PARENT_LOCATORS, "a path to the parent", e);
            return Optional.empty();
        }
        if (!isParent(parent)) {
            return Optional.empty();
        }
        // Windows also records an absolute path, which leads nowhere on another host. blktap tries no second way.
        if (metadata.isFromBlktap() && !findings.has(Check.Option.TOLERATE_CRASH)) {
            checkEveryLocator(parent);
        }
        return parents.isRaw() ? Optional.empty() : Optional.of(parent);
    }

    private boolean isParent(Path candidate) {
        UUID found;
        try (ImageFile file = storage.open(candidate, Access.INSPECT)) {
            if (metadata.hasRawParent() || findings.has(Check.Option.IGNORE_PARENT_UUID)) {
                return true;
            }
            found = Footers.find(file).uniqueId();
        } catch (DiskException e) {
            report("header parent locators", DynamicHeader.PARENT_LOCATORS, "a parent that can be read", e);
            return false;
        }
        UUID recorded = metadata.header().uuidAt(DynamicHeader.PARENT_UNIQUE_ID);
        return metadata.header()
                .rules(
                        findings,
                        "put the right parent back; only if this one has the same content, " + findings.relink())
                .that(
                        found.equals(recorded),
                        "parent UUID",
                        DynamicHeader.PARENT_UNIQUE_ID,
                        "a parent with the UUID " + recorded,
                        found + " in " + candidate);
    }

    private void report(String field, int offset, String expected, DiskException cause) {
        String found = cause.getMessage().replace(vhd.path() + ": ", "");
        findings.add(new Finding(
                field,
                metadata.header().position() + offset,
                expected,
                "none (" + found + ")",
                (cause.errno() == Errno.ENOENT ? "put the parent back there, or " : "check the parent, or ")
                        + findings.relink(),
                cause.errno()));
    }

    private void checkEveryLocator(Path parent) throws DiskException {
        boolean any = false;
        for (Structure slot : metadata.locatorSlots()) {
            Locator locator = Locator.from(slot.bytes());
            if (!Locator.PATH_CODES.contains(locator.platformCode())) {
                continue;
            }
            any = true;
            String path = metadata.pathIn(slot).orElse("");
            String field = slot.name() + " path";
            if (!resolve(path).flatMap(storage::locate).equals(storage.locate(parent))) {
                findings.add(field, locator.dataOffset(), "one to " + parent, "'" + path + "'", findings.relink());
            } else if (!Metadata.baseName(path).equals(Metadata.baseName(metadata.parentName()))) {
                findings.add(
                        field,
                        locator.dataOffset(),
                        "one that ends in the header's parent name '" + metadata.parentName() + "'",
                        "'" + path + "'",
                        findings.relink());
            }
        }
        metadata.header()
                .rules(findings, findings.relink())
                .that(any, "parent locators", DynamicHeader.PARENT_LOCATORS, "a MacX, W2ku or W2ru locator", "none");
    }

    private Optional<Path> resolve(String recorded) {
        try {
            return StablePaths.of(vhd.path(), storage).map(child -> child.resolveSibling(recorded));
        } catch (InvalidPathException impossibleName) {
            return Optional.empty();
        }
    }
}
