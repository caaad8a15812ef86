package io.tapdisk.internal.image;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.AlignedFile;

/**
 * Changes the structure of an image whose file stays open and locked. The methods block. After a crash or a failure at
 * any step, the image opens and its chain reads as before.
 */
public interface ImageEditor {
    /** A driver whose images can be grown, and merged into. */
    interface Provider {
        ImageEditor editor();
    }

    /** Returns the size of the disk in a file of this format, which may be open elsewhere. */
    long sizeOf(ImageFile file) throws DiskException;

    /** Makes the image larger. The new range reads as zeros. */
    void grow(ImageFile file, long size, Storage storage) throws DiskException;

    /** Makes the refusals of {@link #grow} that need no change, on an image that is open and flushed. */
    default void requireGrowable(ImageFile file, long size, Storage storage) throws DiskException {}

    /** Takes up the room that a block device has gained, if the image can use it. */
    default void followDevice(AlignedFile file) throws DiskException {}

    /** Refuses an image that holds more than its present content, which merging it into an ancestor would spoil. */
    default void requireMergeable(ImageFile file) throws DiskException {}

    /** Returns true if the child takes its parent's format from the parent's content, which a merge would change. */
    default boolean guessesParentFormat(ImageFile child) throws DiskException {
        return false;
    }

    /** Ends that guessing, with the format as it is now. */
    default void recordParentFormat(ImageFile child, Storage storage) throws DiskException {}

    /** Makes an ancestor the parent. The layers in between must have been merged into it. */
    default void relink(ImageFile child, ImageName parent, Storage storage) throws DiskException {
        throw new DiskException(Errno.EOPNOTSUPP, child.path() + ": its format has no parents");
    }

    /** Durably drops what a child holds below {@code end}, or most of it; all of it if that is its size. The parent has the same. */
    default void dropBelow(ImageFile child, long end) throws DiskException {
        throw new DiskException(Errno.EOPNOTSUPP, child.path() + ": its format has no parents");
    }

    /** Gives back the unused space at the end of the file. */
    default void trim(ImageFile file) throws DiskException {}
}
