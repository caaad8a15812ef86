package io.tapdisk.internal.vhd.crypto;

import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What the stored image is given in place of a request, so that we see the answer first. */
abstract class Relay implements Request {

    private @Nullable Request original;

    final void standFor(Request request) {
        original = request;
    }

    final Request original() {
        return Objects.requireNonNull(original);
    }

    @Override
    public long offset() {
        return original().offset();
    }

    @Override
    public int length() {
        return original().length();
    }

    @Override
    public final MemorySegment data() {
        return Memory.view(address(), length());
    }

    @Override
    public long address() {
        return original().address();
    }

    @Override
    public final boolean mayDeallocate() {
        return false;
    }

    @Override
    public void shorten(long length) {
        original().shorten(length);
    }
}
