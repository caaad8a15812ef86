package io.tapdisk.internal.image;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;

/** Zeroing for work that blocks. */
public final class Erasure {
    private Erasure() {}

    /** Makes a range inside the file read as zeros, as a hole if the host can. It does not sync. */
    public static void eraseNow(ImageFile file, long position, long length) throws DiskException {
        if (!file.punchNow(position, length)) {
            file.allocateNow(position, length);
        }
    }
}
