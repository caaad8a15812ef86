package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.Locator;
import io.tapdisk.internal.vhd.format.MetadataDraft;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * Points a child at another parent, without comparing their content.
 *
 * <p>The header is two sectors under one checksum, and its locators lie elsewhere, so no single write changes them. The
 * footers switch to a stand-in that names the new parent, and back once the header has been rewritten.
 */
public final class Reparent {
    private Reparent() {}

    /** Returns the child as it is afterwards. Its blocks move only if the new name needs their room, or it was untidy. */
    public static VhdFile to(VhdFile child, ParentLink link) throws DiskException {
        return to(child, link, Milestone.UNWATCHED);
    }

    public static VhdFile to(VhdFile child, ParentLink link, Consumer<Milestone> watcher) throws DiskException {
        requireChild(child);
        Blocks blocks = new Blocks(Blocks.settle(child));
        Runnable onStandIn = () -> watcher.accept(Milestone.REPARENT_LOCATOR);
        List<MetadataDraft.ParentName> names = MetadataDraft.ParentName.of(link);
        Optional<List<Locator>> inPlace = blocks.isUntidy() ? Optional.empty() : refill(blocks, names);
        if (inPlace.isPresent()) {
            return rewriteInPlace(blocks, blocks.header.withParent(link), names, inPlace.get(), onStandIn);
        }
        MetadataDraft metadata = MetadataDraft.of(blocks.vhd);
        metadata.setParent(link);
        return new Relayout(blocks, metadata, 0).run(blocks.vhd.footer(), () -> {}, onStandIn);
    }

    public static void requireChild(VhdFile child) throws DiskException {
        if (!child.footer().isDifferencing()) {
            throw new DiskException(
                    Errno.EINVAL, child.path() + ": is not a differencing disk, so it has no parent to change");
        }
    }

    /** Returns the child's locators with the new names in them, if each has the sectors for that. Other kinds are left out. */
    private static Optional<List<Locator>> refill(Blocks blocks, List<MetadataDraft.ParentName> names) {
        List<Locator> refilled = new ArrayList<>();
        for (MetadataDraft.ParentName name : names) {
            Optional<Locator> found = blocks.header.locators().stream()
                    .filter(locator -> locator.platformCode() == name.platformCode())
                    .findFirst();
            if (found.isPresent()) {
                Locator old = found.get();
                if (old.dataOffset() % Image.SECTOR_BYTES != 0
                        || name.space() > Fields.wholeSectors(old.dataLength())) {
                    return Optional.empty();
                }
                refilled.add(new Locator(
                        old.platformCode(),
                        Math.max(1, old.dataSpace()),
                        name.data().capacity(),
                        old.dataOffset()));
            }
        }
        return refilled.isEmpty() ? Optional.empty() : Optional.of(refilled);
    }

    private static VhdFile rewriteInPlace(
            Blocks blocks,
            DynamicHeader header,
            List<MetadataDraft.ParentName> names,
            List<Locator> locators,
            Runnable onStandIn)
            throws DiskException {
        ImageFile file = blocks.file;
        Footer footer = blocks.vhd.footer();
        int length = DynamicHeader.BYTES
                + names.stream().mapToInt(MetadataDraft.ParentName::space).sum();
        long endOfData = blocks.layout.endOfData();
        long oldTrailer = Math.max(endOfData, Fields.wholeSectors(Footers.trailerPosition(file)));
        // The padding before the first block usually has room, so that even a full volume needs no more.
        long padding = blocks.layout.endOfMetadata();
        boolean fits = blocks.table
                .allocatedBlocks()
                .allMatch(block -> blocks.table.bitmapPosition(block) >= padding + length);
        long standIn = fits ? padding : endOfData;

        Footers.makeRoom(file, footer, Math.max(endOfData, standIn + length));
        file.writeNow(standIn, standInBytes(standIn, length, header, names));
        file.syncNow();
        Footers.replace(file, footer.withDataOffset(standIn));
        onStandIn.run();

        for (Locator locator : locators) {
            file.writeNow(
                    locator.dataOffset(),
                    names.get(Locator.PATH_CODES.indexOf(locator.platformCode()))
                            .padded());
        }
        file.writeNow(footer.dataOffset(), header.withLocators(locators).toBytes());
        file.syncNow();
        Footers.replace(file, footer);
        if (!file.isBlockDevice()) {
            Footers.moveTrailer(file, footer, oldTrailer);
        }
        return VhdFile.read(file);
    }

    /** The stand-in shares the table and the batmap. */
    private static byte[] standInBytes(
            long position, int length, DynamicHeader header, List<MetadataDraft.ParentName> names) {
        ByteBuffer bytes = ByteBuffer.allocate(length).position(DynamicHeader.BYTES);
        List<Locator> locators = new ArrayList<>();
        for (MetadataDraft.ParentName name : names) {
            locators.add(name.at(position + bytes.position()));
            bytes.put(name.padded());
        }
        return bytes.put(0, header.withLocators(locators).toBytes()).array();
    }
}
