package io.tapdisk.internal.disk;

import io.tapdisk.Errno;
import io.tapdisk.driver.Request;

/**
 * What a front end asks of a {@link Disk}: any bytes, at any alignment. The front end owns this record, and may reuse it
 * from {@link #completed} on.
 */
public abstract class Command {
    Request.Kind kind = Request.Kind.FLUSH;
    long offset;
    long length;
    long address;
    boolean forceUnitAccess;
    boolean mayDeallocate;
    long extentLength;
    Chain.Content extentContent = Chain.Content.DATA;
    long submittedNanos;

    /** Takes zero or an errno. It never runs inside the call that submitted the command. */
    protected abstract void completed(int errno);

    /**
     * Returns the errno to give a kernel for a failure. Others mean something else there, such as "try again" or "not
     * needed": through FUSE, a flush that fails with {@code EINVAL} or {@code ENOSYS} counts as a success.
     */
    protected static int errnoForKernel(int errno) {
        return errno == Errno.ENOSPC || errno == Errno.EDQUOT ? Errno.ENOSPC : Errno.EIO;
    }

    /** Sets all fields and clears the flags. Only reads and writes have an address. */
    public final Command prepare(Request.Kind kind, long offset, long length, long address) {
        this.kind = kind;
        this.offset = offset;
        this.length = length;
        this.address = address;
        forceUnitAccess = false;
        mayDeallocate = false;
        return this;
    }

    /** Has a change complete only once it is durable. */
    public final Command forceUnitAccess(boolean wanted) {
        forceUnitAccess = wanted;
        return this;
    }

    /** Lets zeroing give the space back. */
    public final Command mayDeallocate(boolean allowed) {
        mayDeallocate = allowed;
        return this;
    }

    public final Request.Kind kind() {
        return kind;
    }

    /** Returns how many bytes from the offset on an extent query has described; at least one. */
    public final long extentLength() {
        return extentLength;
    }

    public final boolean extentIsZeros() {
        return extentContent != Chain.Content.DATA;
    }

    final boolean changesData() {
        return kind == Request.Kind.WRITE || kind == Request.Kind.WRITE_ZEROES || kind == Request.Kind.DISCARD;
    }
}
