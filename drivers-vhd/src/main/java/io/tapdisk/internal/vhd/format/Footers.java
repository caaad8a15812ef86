package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.image.KnownFormats;
import io.tapdisk.internal.util.Log;
import java.util.Arrays;
import java.util.Optional;

/** Finds a file's footer, and puts its two copies right. */
public final class Footers {
    private Footers() {}

    public static Footer find(ImageFile file) throws DiskException {
        Footer copy = new Footer(file.readNow(0, Footer.BYTES));
        long end = trailerPosition(file) + Footer.BYTES;
        Footer trailer = new Footer(file.readNow(Math.max(0, end - Footer.BYTES), Footer.BYTES));
        // The first sector of a fixed disk is the guest's, so a fixed footer there proves nothing.
        boolean hasCopy = copy.isIntact() && !copy.isFixed();
        if (!trailer.isIntact()) {
            if (hasCopy) {
                return copy;
            }
            Optional<Footer> behind = ofGrowingFixedDisk(file);
            if (behind.isPresent()) {
                return behind.get();
            }
            throw notFound(file, copy.hasCookie() || trailer.hasCookie());
        }
        if (!hasCopy) {
            return trailer;
        }
        return trailer.isFixed() ? fixedOrSparse(file, trailer, copy, end - Footer.BYTES) : newer(trailer, copy);
    }

    /** Virtual PC before 2004 left out the last byte, which then reads as zero. */
    public static long trailerPosition(ImageFile file) {
        return (file.size() % Footer.BYTES == Footer.BYTES - 1 ? file.size() + 1 : file.size()) - Footer.BYTES;
    }

    /**
     * A crash can keep a file's new length and lose the footer at its end. So {@link #moveTrailer} lengthens a fixed disk
     * by powers of two, and the footer before is one of a few sectors. It is nearer to the end than any of the guest's.
     */
    private static Optional<Footer> ofGrowingFixedDisk(ImageFile file) throws DiskException {
        long end = file.isBlockDevice() ? 0 : trailerPosition(file);
        for (long stride = Footer.BYTES; stride > 0 && stride <= end; stride *= 2) {
            Footer footer = new Footer(file.readNow(end - stride, Footer.BYTES));
            if (footer.isIntact() && footer.isFixed() && footer.currentSize() <= end - stride) {
                return Optional.of(footer);
            }
        }
        return Optional.empty();
    }

    /** The end of a crashed image or a reused volume can hold any footer, so the copy wins unless it is plainly behind. */
    private static Footer newer(Footer trailer, Footer copy) {
        boolean resizing = trailer.isPoisoned() || trailer.currentSize() > copy.currentSize();
        return resizing && !copy.isPoisoned() && trailer.uniqueId().equals(copy.uniqueId()) ? trailer : copy;
    }

    /** One of the two is a guest's data or a leftover. Guessing wrong would let a guest write the image's metadata. */
    private static Footer fixedOrSparse(ImageFile file, Footer fixed, Footer sparse, long trailerPosition)
            throws DiskException {
        if (fixed.currentSize() > trailerPosition) {
            return sparse;
        }
        if (fixed.currentSize() == trailerPosition && !coversPosition(file, sparse, trailerPosition)) {
            return fixed;
        }
        throw new DiskException(
                Errno.EINVAL,
                file.path() + ": cannot tell which VHD this is: it starts as a dynamic disk of " + sparse.currentSize()
                        + " bytes, and ends with the footer of a fixed one of " + fixed.currentSize());
    }

    private static boolean coversPosition(ImageFile file, Footer sparse, long position) throws DiskException {
        try {
            return new SparseLayout(file, sparse).endOfData() > position;
        } catch (DiskException e) {
            if (e.errno() == Errno.EINVAL || e.errno() == Errno.EFBIG) {
                return false;
            }
            throw e;
        }
    }

    private static DiskException notFound(ImageFile file, boolean sawCookie) throws DiskException {
        if (sawCookie) {
            return Fields.damaged(file, "no footer has a valid checksum, at the end or at offset 0");
        }
        String cause = KnownFormats.describe(file.readNow(0, Image.SECTOR_BYTES))
                .map(format -> "it is " + format)
                .orElse(file.size() == 0 ? "the file is empty" : "it has no footer (a raw image has the type aio)");
        return new DiskException(Errno.EINVAL, file.path() + ": not a VHD: " + cause);
    }

    /**
     * Leaves a sparse image with both footers, durably; a regular file then ends with the one after {@code endOfData}.
     * Each copy is durable before the other is touched, so a crash always leaves one.
     */
    public static void seal(ImageFile file, Footer footer, long endOfData) throws DiskException {
        long trailerPosition = file.isBlockDevice() ? file.size() - Footer.BYTES : endOfData;
        if (trailerPosition < endOfData) {
            throw new DiskException(Errno.ENOSPC, file.path() + ": the device has no room for the VHD footer");
        }
        ensure(file, 0, footer);
        if (!tryToEnsure(file, trailerPosition, footer) && !file.isBlockDevice()) {
            // Cutting first frees the old footer's page. Even with no trailer, the guest can overwrite and discard.
            resize(file, endOfData);
            if (!tryToEnsure(file, trailerPosition, footer)) {
                Log.warn(file.path() + ": no space for the trailing footer; the copy at offset 0 stands in");
                return;
            }
        }
        resize(file, trailerPosition + Footer.BYTES);
    }

    /** Makes a regular file end with its footer at {@code position}, durably. No data may lie beyond that. */
    public static void moveTrailer(ImageFile file, Footer footer, long position) throws DiskException {
        long reached = trailerPosition(file);
        if (!footer.isFixed()) {
            ensure(file, 0, footer);
        } else if (reached % Footer.BYTES != 0) {
            throw Fields.damaged(file, "its footer, at offset " + reached + ", does not start a sector");
        } else if (reached < position) {
            ensure(file, reached, footer);
            while (reached < position) {
                reached += Long.highestOneBit(position - reached);
                ensure(file, reached, footer);
            }
        }
        ensure(file, position, footer);
        resize(file, position + Footer.BYTES);
    }

    /** Makes sure that the trailing footer lies at or after {@code end}, so that everything before can be written. */
    public static void makeRoom(ImageFile file, Footer footer, long end) throws DiskException {
        NewVhd.requireRoom(file, end);
        if (!file.isBlockDevice()) {
            moveTrailer(file, footer, Math.max(end, Fields.wholeSectors(trailerPosition(file))));
        }
    }

    /**
     * Replaces both footers where they are, durably. A crash may leave one old and one new, so both must describe a
     * sound image.
     */
    public static void replace(ImageFile file, Footer footer) throws DiskException {
        file.writeNow(trailerPosition(file), footer.toBytes());
        if (!footer.isFixed()) {
            file.writeNow(0, footer.toBytes());
        }
        file.syncNow();
    }

    private static void resize(ImageFile file, long size) throws DiskException {
        if (file.size() != size) {
            file.truncateNow(size);
            file.syncNow();
        }
    }

    /** Returns false if there is no space. */
    private static boolean tryToEnsure(ImageFile file, long position, Footer footer) throws DiskException {
        try {
            ensure(file, position, footer);
            return true;
        } catch (DiskException e) {
            if (e.errno() == Errno.ENOSPC || e.errno() == Errno.EDQUOT) {
                return false;
            }
            throw e;
        }
    }

    private static void ensure(ImageFile file, long position, Footer footer) throws DiskException {
        if (!Arrays.equals(Fields.read(file, position, Footer.BYTES), footer.toBytes())) {
            file.writeNow(position, footer.toBytes());
            file.syncNow();
        }
    }
}
