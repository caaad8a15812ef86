package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.file.KnownFormats;
import java.util.Arrays;

/** Finds a file's footer, and puts its two copies right. */
public final class Footers {
    private Footers() {}

    static Footer find(ImageFile file) throws DiskException {
        Footer copy = new Footer(file.readNow(0, Footer.BYTES));
        // Virtual PC before 2004 left out the last byte, which then reads as zero.
        long end = file.size() % Footer.BYTES == Footer.BYTES - 1 ? file.size() + 1 : file.size();
        Footer trailer = new Footer(file.readNow(Math.max(0, end - Footer.BYTES), Footer.BYTES));
        // The first sector of a fixed disk is the guest's, so a fixed footer there proves nothing.
        boolean hasCopy = copy.isIntact() && !copy.isFixed();
        if (!trailer.isIntact()) {
            if (hasCopy) {
                return copy;
            }
            throw notFound(file, copy.hasCookie() || trailer.hasCookie());
        }
        // The end of a crashed image or a reused volume can hold anything, even a footer, so the copy outranks it.
        boolean trailerWins = trailer.isFixed()
                ? trailer.currentSize() <= end - Footer.BYTES
                : trailer.isPoisoned() && trailer.uniqueId().equals(copy.uniqueId());
        return hasCopy && !trailerWins ? copy : trailer;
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
        ensure(file, trailerPosition, footer);
        if (file.size() != trailerPosition + Footer.BYTES) {
            file.truncateNow(trailerPosition + Footer.BYTES);
            file.syncNow();
        }
    }

    private static void ensure(ImageFile file, long position, Footer footer) throws DiskException {
        if (!Arrays.equals(Fields.read(file, position, Footer.BYTES), footer.toBytes())) {
            file.writeNow(position, footer.toBytes());
            file.syncNow();
        }
    }
}
