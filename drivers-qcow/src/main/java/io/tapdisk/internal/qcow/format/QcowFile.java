package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.image.KnownFormats;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Optional;

/** The header of an open file, as it was when it was read. Its sizes have been bounded; {@link Structure} checks the rest. */
public sealed interface QcowFile permits Qcow1File, Qcow2File {
    int MAGIC = 0x514649fb;

    static QcowFile read(ImageFile file) throws DiskException {
        ByteBuffer head = file.readNow(0, Image.SECTOR_BYTES);
        if (head.getInt(0) != MAGIC) {
            throw new DiskException(
                    Errno.EINVAL,
                    file.path() + ": not a qcow image: "
                            + KnownFormats.describe(head)
                                    .map(format -> "it is " + format)
                                    .orElse(Backing.startsAsVhd(head) ? "it is a VHD" : "it lacks the signature"));
        }
        int version = head.getInt(Fields.VERSION);
        return switch (version) {
            case 1 -> Qcow1File.parse(file, head);
            case 2, 3 -> Qcow2File.parse(file, head);
            default -> throw Fields.unsupported(file, "qcow version " + Integer.toUnsignedString(version));
        };
    }

    ImageFile file();

    Layout layout();

    /** Returns the size of the disk, in whole sectors. */
    long size();

    long l1Position();

    int l1Entries();

    Optional<Backing> backing();

    Compression compression();

    default long[] readL1() throws DiskException {
        return Fields.readLongs(file(), l1Position(), l1Entries());
    }

    default Path path() {
        return file().path();
    }

    default DiskException damaged(String flaw) {
        return Fields.damaged(file(), flaw);
    }
}
