package io.tapdisk.internal.vhd.crypto;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;

/**
 * Zeroes a range of an image that has no parent, and leaves absent sectors absent: mkfs zeroes whole disks. It is
 * itself the extent query with which it finds them.
 */
final class Zeroing extends Relay {
    /** Where present and absent sectors alternate, this much is zeroed at once rather than run by run. */
    private static final int GRANULE_BYTES = 256 << 10;

    private final Pool<Zeroing> pool;
    private final Image stored;
    private final Encryptor encryptor;
    private int runBytes;
    private boolean wantsToAsk;
    private boolean asking;

    Zeroing(Pool<Zeroing> pool, Image stored, Encryptor encryptor) {
        this.pool = pool;
        this.stored = stored;
        this.encryptor = encryptor;
    }

    void start(Request request) {
        standFor(request);
        askAboutRest();
    }

    /** An answer may come at once and lead back here; the flags keep that from growing the stack. */
    private void askAboutRest() {
        wantsToAsk = true;
        if (!asking) {
            asking = true;
            while (wantsToAsk) {
                wantsToAsk = false;
                runBytes = original().length();
                stored.extent(this);
            }
            asking = false;
        }
    }

    @Override
    public Kind kind() {
        return Kind.EXTENT;
    }

    @Override
    public int length() {
        return runBytes;
    }

    @Override
    public void shorten(long length) {
        runBytes = (int) Math.min(runBytes, length);
    }

    @Override
    public Request split(int length) {
        throw new IllegalStateException("an extent query is shortened, not split");
    }

    @Override
    public void askParent() {
        settle(runBytes, false);
    }

    /** Those are zeros of the ciphertext. */
    @Override
    public void completeAsZeros() {
        complete(0);
    }

    @Override
    public void complete(int errno) {
        if (errno == 0) {
            settle(Memory.alignUp(offset() + runBytes, GRANULE_BYTES) - offset(), true);
        } else {
            pool.give(this);
            original().complete(errno);
        }
    }

    private void settle(long bytes, boolean present) {
        boolean last = bytes >= original().length();
        Request run = last ? original() : original().split((int) bytes);
        if (last) {
            pool.give(this);
        }
        if (present) {
            encryptor.store(run);
        } else {
            run.complete();
        }
        if (!last) {
            askAboutRest();
        }
    }
}
