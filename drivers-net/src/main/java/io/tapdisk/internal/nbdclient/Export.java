package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.net.Protocol;

/**
 * What a server offers. It must stay the same over connections, since kept changes were cut to fit it.
 *
 * @param flags those of the transmission flags that matter to us
 * @param maxBytes the longest range that one command may have, in whole sectors
 */
record Export(long size, int flags, int maxBytes) {
    static final int FLAGS = Protocol.FLAG_READ_ONLY
            | Protocol.FLAG_SEND_FLUSH
            | Protocol.FLAG_SEND_FUA
            | Protocol.FLAG_SEND_TRIM
            | Protocol.FLAG_SEND_WRITE_ZEROES;

    /** What the specification lets a client assume. */
    static final int DEFAULT_MAX_BYTES = 32 << 20;

    boolean has(int flag) {
        return (flags & flag) != 0;
    }

    /** A reader needs nothing of the flags, so a parent's server may come back read-only. */
    void requireSameAs(Export before, boolean writing) throws DiskException {
        if (size != before.size) {
            throw changed("it has " + size + " bytes, and had " + before.size);
        } else if (writing && flags != before.flags) {
            throw changed("its flags are 0x%x, and were 0x%x".formatted(flags, before.flags));
        } else if (maxBytes < before.maxBytes) {
            throw changed("its maximum block size is " + maxBytes + ", and was " + before.maxBytes);
        }
    }

    private static DiskException changed(String how) {
        return new DiskException(Errno.EMEDIUMTYPE, "the export has changed: " + how);
    }
}
