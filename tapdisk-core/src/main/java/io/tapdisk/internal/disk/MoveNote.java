package io.tapdisk.internal.disk;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.util.Log;
import java.nio.file.Files;
import java.nio.file.Path;

/** The files that say which of two images has a disk that was moved. After a power cut, nothing else would. */
public final class MoveNote {
    private static final String SUFFIX = ".tapdisk-moved";
    /** Beside a secondary image, since a leaf that is out of space has no room for a note. */
    private static final String TAKEOVER_SUFFIX = ".tapdisk-took-over";

    private static final int RETRY_MILLIS = 1000;

    private MoveNote() {}

    public static Path beside(ImageName image) {
        return Path.of(image.location() + SUFFIX);
    }

    /** A toolstack may still have the old name, and its guest would go back in time. */
    public static void requireNoneBeside(ImageName image) throws DiskException {
        if (Files.exists(beside(image))) {
            throw new DiskException(
                    Errno.ESTALE,
                    image + ": is out of date, since its disk was moved; use the image that " + beside(image)
                            + " names, or remove that note");
        }
    }

    static boolean fitsBeside(Layer leaf) {
        return leaf.identities().findAny().isPresent() && !leaf.file().isBlockDevice();
    }

    static Path ofTakeover(ImageName secondary) {
        return Path.of(secondary.location() + TAKEOVER_SUFFIX);
    }

    static void write(Disk disk, Path note, ImageName other) throws DiskException {
        FileStorage.requireNoLink(note);
        disk.environment().storage().create(note, file -> file.writeNow(0, (other + "\n").getBytes(UTF_8)));
    }

    /** Removes the note of an image that a disk runs on, or is about to. */
    static void erase(Layer leaf, FileStorage storage) throws DiskException {
        if (fitsBeside(leaf)
                && leaf.access() == Access.WRITE
                && storage.locate(beside(leaf.name())).isPresent()) {
            storage.removeDurably(beside(leaf.name()));
        }
    }

    /** A kill may have come after the note was written, and before the disk had moved. */
    public static void eraseAfterRecovery(Disk disk) {
        try {
            erase(disk.path().chain().layer(0), disk.environment().storage());
        } catch (DiskException e) {
            Log.warn(e.getMessage());
        }
    }

    /** Takes back a note that may have been written. It keeps trying while the disk runs on {@code source}. */
    static void retract(Disk disk, ImageName source, Path note) {
        try {
            if (disk.name().equals(source) && disk.leafIdentity().isPresent() && disk.state() != Disk.State.CLOSED) {
                disk.environment().storage().removeDurably(note);
            }
        } catch (DiskException e) {
            Log.warn(e.getMessage());
            disk.loop().timer(() -> retract(disk, source, note)).start(RETRY_MILLIS);
        }
    }
}
