package io.tapdisk.internal.aio;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.image.Erasure;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.sys.Memory;

/** Grows a raw file, or follows a block device that has been extended. */
final class RawEditor implements ImageEditor {
    @Override
    public long sizeOf(ImageFile file) {
        return Memory.alignUp(file.size(), Image.SECTOR_BYTES);
    }

    @Override
    public void requireGrowable(ImageFile file, long size, Storage storage) throws DiskException {
        long found = ((AlignedFile) file).deviceSize();
        if (file.isBlockDevice() && found != size) {
            throw new DiskException(
                    found < size ? Errno.ENOSPC : Errno.EINVAL,
                    file.path() + ": the device has " + found + " bytes, and would need exactly " + size);
        }
    }

    @Override
    public void grow(ImageFile file, long size, Storage storage) throws DiskException {
        requireGrowable(file, size, storage);
        if (file.isBlockDevice()) {
            // The new range may hold another volume's old data.
            long old = file.size();
            ((AlignedFile) file).followDevice();
            Erasure.eraseNow(file, old, size - old);
        } else {
            file.truncateNow(size);
        }
        file.syncNow();
    }
}
