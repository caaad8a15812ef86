package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.image.Erasure;
import java.util.Arrays;

/** Writes that leave holes in place of zeros. */
final class Sparsely {
    /** Smaller holes would fragment a file for little gain. */
    private static final int GRANULE_BYTES = 64 << 10;

    private static final byte[] ZEROS = new byte[GRANULE_BYTES];

    /** How zeros get into a range. */
    interface Eraser {
        void erase(long position, long length) throws DiskException;
    }

    private Sparsely() {}

    static boolean isZero(byte[] bytes, int offset, int length) {
        for (int done = 0; done < length; done += GRANULE_BYTES) {
            int step = Math.min(GRANULE_BYTES, length - done);
            if (!Arrays.equals(bytes, offset + done, offset + done + step, ZEROS, 0, step)) {
                return false;
            }
        }
        return true;
    }

    /** For ranges inside the file, whatever they hold. */
    static Eraser overOldBytes(ImageFile file) {
        return (position, length) -> Erasure.eraseNow(file, position, length);
    }

    /** For ranges inside a file that was made empty, and that nothing has written to. A volume is never such a file. */
    static Eraser inNewFile(ImageFile file) {
        return file.isBlockDevice() ? overOldBytes(file) : file::punchNow;
    }

    static void write(ImageFile file, long position, byte[] bytes, Eraser eraser) throws DiskException {
        int start = 0;
        while (start < bytes.length) {
            boolean zero = isZeroGranule(bytes, start);
            int end = start;
            do {
                end = Math.min(bytes.length, end + GRANULE_BYTES);
            } while (end < bytes.length && isZeroGranule(bytes, end) == zero);
            if (zero) {
                eraser.erase(position + start, end - start);
            } else {
                file.writeNow(
                        position + start, end - start == bytes.length ? bytes : Arrays.copyOfRange(bytes, start, end));
            }
            start = end;
        }
    }

    private static boolean isZeroGranule(byte[] bytes, int start) {
        return isZero(bytes, start, Math.min(GRANULE_BYTES, bytes.length - start));
    }
}
