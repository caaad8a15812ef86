package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.ByteBuffer;
import java.nio.IntBuffer;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;

/**
 * A resize that can be undone, by us or by blktap. While the journal could undo anything, the image's footers are
 * poisoned, so that nobody writes data that the journal would lose.
 */
public final class JournalledResize {
    private final ImageFile image;
    private final Journal journal;

    private JournalledResize(ImageFile image, Journal journal) {
        this.image = image;
        this.journal = journal;
    }

    /** A journal is a new file, or any block device. */
    public static void requireUnused(Path journal, Storage storage) throws DiskException {
        if (storage.locate(journal).isPresent()) {
            try (ImageFile file = storage.open(journal, Access.INSPECT)) {
                if (!file.isBlockDevice()) {
                    throw new DiskException(
                            Errno.EEXIST,
                            journal
                                    + ": exists; if it is the journal of an interrupted resize, run vhd-util revert first");
                }
            }
        }
    }

    /**
     * Undoes its own work if that fails. If the watcher throws, everything is left as it is at that point.
     *
     * @param ancestors finds a child's ancestors, as in {@link Growth#grow}
     */
    public static void grow(
            VhdFile vhd,
            long newSize,
            Path journalPath,
            FileStorage storage,
            Storage ancestors,
            Consumer<Milestone> watcher)
            throws DiskException {
        requireUnused(journalPath, storage);
        VhdFile current = Blocks.settle(vhd);
        Growth growth = Growth.checked(current, newSize, ancestors);
        if (newSize == current.footer().currentSize()) {
            return;
        }
        long overwritten = growth.endOfNewMetadata();
        Footers.makeRoom(current.file(), current.footer(), current.physicalSize() - Footer.BYTES);
        storage.create(journalPath, Journal.of(current));
        try (ImageFile file = storage.open(journalPath, Access.WRITE)) {
            JournalledResize resize = new JournalledResize(current.file(), Journal.read(file));
            try {
                resize.poisonAndGrow(current, growth, overwritten, watcher);
            } catch (DiskException e) {
                throw revertAfter(e, current.file(), file, storage);
            }
            resize.finish();
            remove(file, storage);
        }
    }

    private void poisonAndGrow(VhdFile vhd, Growth growth, long overwritten, Consumer<Milestone> watcher)
            throws DiskException {
        Footer poisoned = vhd.footer().withPoison(true);
        Footers.replace(image, poisoned);
        watcher.accept(Milestone.RESIZE_BEGIN);
        if (vhd.layout().isPresent()) {
            SparseLayout layout = vhd.layout().get();
            long start = layout.table()
                    .allocatedBlocks()
                    .mapToLong(layout.table()::bitmapPosition)
                    .reduce(layout.endOfMetadata(), Math::min);
            long end = Math.min(overwritten, journal.footerOffset());
            if (start < end) {
                journal.saveData(image, start, end - start);
            }
        }
        growth.under(poisoned).run(watcher);
        watcher.accept(Milestone.RESIZE_END);
    }

    private static DiskException revertAfter(
            DiskException failure, ImageFile image, ImageFile journal, FileStorage storage) {
        try {
            revert(image, journal, storage);
            return failure;
        } catch (DiskException also) {
            return new DiskException(
                    failure.errno(),
                    failure.getMessage() + "; undoing failed too (" + also.getMessage()
                            + "), so run vhd-util revert -n " + image.path() + " -j " + journal.path());
        }
    }

    /**
     * Puts the image back as the journal has it, and removes a journal that is a file. It can be interrupted and run
     * again. A resize that had got as far as committing its journal is finished instead.
     */
    public static void revert(ImageFile image, ImageFile journalFile, FileStorage storage) throws DiskException {
        image.syncNow();
        journalFile.syncNow();
        Journal journal = Journal.read(journalFile);
        Footer found = Footers.find(image);
        if (!found.uniqueId().equals(journal.imageId())) {
            throw journal.damaged(
                    "it is for the image " + journal.imageId() + ", and " + image.path() + " is " + found.uniqueId());
        }
        JournalledResize resize = new JournalledResize(image, journal);
        if (!journal.isCommitted() && (found.isPoisoned() || resize.isHalfRestored())) {
            resize.restore();
        }
        resize.finish();
        remove(journalFile, storage);
    }

    /**
     * Looks at an image that is not poisoned. Either the resize never began, and the image may have been used since; or
     * blktap's revert, which starts with the footers, was interrupted.
     */
    private boolean isHalfRestored() throws DiskException {
        VhdFile vhd;
        try {
            vhd = VhdFile.read(image);
            vhd.requireSound(Access.WRITE);
        } catch (DiskException e) {
            if (e.errno() == Errno.EINVAL) {
                return true;
            }
            throw e;
        }
        if (!journal.hasData()) {
            return false;
        }
        if (vhd.footer().currentSize() != journal.savedFooter().currentSize() || hasNewBlocks(vhd)) {
            throw journal.damaged(
                    image.path() + " has been used since, and reverting would lose those changes; remove the journal");
        }
        return true;
    }

    private boolean hasNewBlocks(VhdFile vhd) throws DiskException {
        for (Journal.Entry entry : journal.entries()) {
            if (entry.kind() == Journal.Kind.TABLE && vhd.layout().isPresent()) {
                IntBuffer saved = ByteBuffer.wrap(journal.bytesOf(entry)).asIntBuffer();
                return vhd.layout()
                        .get()
                        .table()
                        .allocatedBlocks()
                        .anyMatch(block -> block >= saved.limit() || saved.get(block) == -1);
            }
        }
        return false;
    }

    private void restore() throws DiskException {
        Footer footer = journal.savedFooter();
        Footer poisoned = footer.withPoison(true);
        List<Journal.Entry> saved = journal.entries().stream()
                .filter(entry -> entry.kind() != Journal.Kind.FOOTER && entry.kind() != Journal.Kind.FOOTER_COPY)
                .toList();
        NewVhd.requireRoom(
                image,
                saved.stream()
                        .mapToLong(entry -> entry.imageOffset() + entry.length())
                        .reduce(0, Math::max));
        if (Footer.parse(Fields.read(image, Footers.trailerPosition(image), Footer.BYTES))
                .isPresent()) {
            Footers.replace(image, poisoned);
        } else if (!footer.isFixed()) {
            image.writeNow(0, poisoned.toBytes());
            image.syncNow();
        }
        for (Journal.Entry entry : saved) {
            image.writeNow(entry.imageOffset(), journal.bytesOf(entry));
        }
        image.syncNow();
        // Moving the footer could otherwise fill a file that was cut short with zeros.
        VhdFile restored = VhdFile.read(image, footer.withPoison(false));
        restored.requireSound(Access.READ);
        if (!image.isBlockDevice()) {
            long trailer =
                    Math.max(Fields.wholeSectors(journal.footerOffset()), restored.physicalSize() - Footer.BYTES);
            Footers.moveTrailer(image, poisoned, trailer);
        }
    }

    /** The journal is committed before the image can be used again. */
    private void finish() throws DiskException {
        Footer found = Footers.find(image);
        VhdFile vhd = VhdFile.read(image, found.withPoison(false));
        vhd.requireSound(Access.READ);
        if (!journal.isCommitted()) {
            journal.commit();
        }
        if (found.isPoisoned()) {
            Footers.makeRoom(image, found, vhd.physicalSize() - Footer.BYTES);
            Footers.replace(image, vhd.footer());
        }
    }

    private static void remove(ImageFile journal, FileStorage storage) throws DiskException {
        storage.remove(journal.path());
        if (!journal.isBlockDevice() && storage.locate(journal.path()).isPresent()) {
            throw new DiskException(Errno.EACCES, journal.path() + ": is no longer needed, but cannot be removed");
        }
    }
}
