package io.tapdisk.internal.disk;

import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Zeros;

/**
 * Which zeros a copy leaves out.
 *
 * @param granuleBytes aligned runs of this many zeros are found in the data too: a power of two, or zero for no search
 */
public record Sparseness(boolean allowsHoles, int granuleBytes) {
    /** Only those that the source does not store. */
    static final Sparseness AS_STORED = new Sparseness(true, 0);

    public static final Sparseness NONE = new Sparseness(false, 0);

    public static Sparseness inGranulesOf(int bytes) {
        return new Sparseness(true, bytes);
    }

    public static boolean isZero(long address, long length) {
        // Most data gives itself away at once.
        if (length >= Long.BYTES && Memory.getLong(address) != 0) {
            return false;
        }
        for (long done = 0; done < length; done += Zeros.BYTES) {
            long step = Math.min(Zeros.BYTES, length - done);
            if (Memory.view(address + done, step).mismatch(Memory.view(Zeros.ADDRESS, step)) >= 0) {
                return false;
            }
        }
        return true;
    }

    /** Returns how much can be left out at the start of a buffer, which holds the disk from {@code offset} on. */
    long leadingZeros(long address, long offset, long length) {
        return granuleBytes == 0 ? 0 : run(true, address, offset, length);
    }

    long leadingData(long address, long offset, long length) {
        return granuleBytes == 0 ? length : run(false, address, offset, length);
    }

    private long run(boolean ofZeros, long address, long offset, long length) {
        long done = 0;
        while (done < length) {
            long step = Math.min(length - done, granuleBytes - ((offset + done) & (granuleBytes - 1)));
            if (isZero(address + done, step) != ofZeros) {
                break;
            }
            done += step;
        }
        return done;
    }
}
