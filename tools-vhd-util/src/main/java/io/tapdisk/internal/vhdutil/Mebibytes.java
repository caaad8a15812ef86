package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.vhd.format.NewVhd;
import java.nio.file.Path;

/** Sizes as {@code vhd-util} takes and prints them: in MiB, which it calls MB. */
final class Mebibytes {
    private static final int MIB_SHIFT = 20;

    private Mebibytes() {}

    /** Returns the bytes, rounded up to whole blocks. */
    static long toBytes(String option, long mebibytes, Path image) throws DiskException {
        long limit = of(NewVhd.MAX_BYTES);
        if (mebibytes < 0 || mebibytes > limit) {
            throw new DiskException(
                    Errno.EINVAL, image + ": " + option + " " + mebibytes + ": a VHD has from 0 to " + limit + " MB");
        }
        return Memory.alignUp(mebibytes << MIB_SHIFT, NewVhd.BLOCK_BYTES);
    }

    static long of(long bytes) {
        return bytes >> MIB_SHIFT;
    }
}
