package io.tapdisk.internal.vhd.crypto;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;

/** A read or an extent query. Only what this layer has read is decrypted: a parent answers for its own sectors. */
final class Question extends Relay {
    private final Pool<Question> pool;
    private final Xts cipher;

    Question(Pool<Question> pool, Xts cipher) {
        this.pool = pool;
        this.cipher = cipher;
    }

    Question about(Request request) {
        standFor(request);
        return this;
    }

    @Override
    public Kind kind() {
        return original().kind();
    }

    @Override
    public Request split(int length) {
        return pool.take().about(original().split(length));
    }

    @Override
    public void complete(int errno) {
        if (errno == 0 && kind() == Kind.READ) {
            cipher.decrypt(offset() / Image.SECTOR_BYTES, Memory.ALL, address(), Memory.ALL, address(), length());
        }
        retire().complete(errno);
    }

    @Override
    public void completeAsZeros() {
        if (kind() == Kind.EXTENT) {
            // A hole of the file under present sectors does not read as zeros.
            retire().complete();
        } else {
            retire().completeAsZeros();
        }
    }

    @Override
    public void askParent() {
        retire().askParent();
    }

    private Request retire() {
        pool.give(this);
        return original();
    }
}
