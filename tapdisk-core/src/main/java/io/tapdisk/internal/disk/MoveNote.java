package io.tapdisk.internal.disk;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;

/** The file beside an image that says where its disk has gone. After a power cut, nothing else would. */
public final class MoveNote {
    private static final String SUFFIX = ".tapdisk-moved";
    private static final int RETRY_MILLIS = 1000;

    private MoveNote() {}

    public static Path beside(ImageName image) {
        return Path.of(image.location() + SUFFIX);
    }

    static boolean fitsBeside(Layer leaf) {
        return leaf.identities().findAny().isPresent() && !leaf.file().isBlockDevice();
    }

    static void write(Disk disk, ImageName target) throws DiskException {
        disk.environment()
                .storage()
                .create(beside(disk.name()), file -> file.writeNow(0, (target + "\n").getBytes(UTF_8)));
    }

    /** Removes the note of an image that a disk runs on, or is about to. */
    static void erase(Layer leaf, FileStorage storage) throws DiskException {
        if (fitsBeside(leaf) && storage.locate(beside(leaf.name())).isPresent()) {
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

    /** Takes back a note that may have been written. It keeps trying while the disk runs on that image. */
    static void retract(Disk disk, ImageName source) {
        try {
            if (disk.name().equals(source) && disk.leafIdentity().isPresent() && disk.state() != Disk.State.CLOSED) {
                disk.environment().storage().removeDurably(beside(source));
            }
        } catch (DiskException e) {
            Log.warn(e.getMessage());
            disk.loop().timer(() -> retract(disk, source)).start(RETRY_MILLIS);
        }
    }
}
