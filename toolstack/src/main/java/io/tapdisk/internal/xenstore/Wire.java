package io.tapdisk.internal.xenstore;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.List;

/** The numbers of xs_wire.h. A message is a header of four integers in host order, and a payload of NUL-ended words. */
final class Wire {
    static final int HEADER_BYTES = 16;
    static final int TYPE = 0;
    static final int REQ_ID = 4;
    static final int LEN = 12;
    static final int PAYLOAD_MAX = 4096;
    static final int NO_TRANSACTION = 0;

    static final int DIRECTORY = 1;
    static final int READ = 2;
    static final int WATCH = 4;
    static final int UNWATCH = 5;
    static final int TRANSACTION_START = 6;
    static final int TRANSACTION_END = 7;
    static final int WRITE = 11;
    static final int RM = 13;
    static final int WATCH_EVENT = 15;
    static final int ERROR = 16;
    static final int DIRECTORY_PART = 22;

    static final int E2BIG = 7;

    private Wire() {}

    static byte[] message(int type, int id, int transaction, byte[] payload) {
        return ByteBuffer.allocate(HEADER_BYTES + payload.length)
                .order(ByteOrder.nativeOrder())
                .putInt(type)
                .putInt(id)
                .putInt(transaction)
                .putInt(payload.length)
                .put(payload)
                .array();
    }

    static List<String> words(String payload) {
        return Arrays.stream(payload.split("\0", -1))
                .filter(word -> !word.isEmpty())
                .toList();
    }

    static int transactionId(String reply) throws DiskException {
        try {
            return Integer.parseUnsignedInt(reply.trim());
        } catch (NumberFormatException e) {
            throw new DiskException(Errno.EPROTO, "xenstore: a transaction's number is malformed");
        }
    }

    /** Errors come by name. */
    static DiskException failure(String reply, String what) {
        String name = reply.trim();
        int errno = switch (name) {
            case "ENOENT" -> Errno.ENOENT;
            case "EACCES" -> Errno.EACCES;
            case "EPERM" -> Errno.EPERM;
            case "EAGAIN" -> Errno.EAGAIN;
            case "EINVAL" -> Errno.EINVAL;
            case "EEXIST" -> Errno.EEXIST;
            case "EBUSY" -> Errno.EBUSY;
            case "ENOSPC" -> Errno.ENOSPC;
            case "ENOMEM" -> Errno.ENOMEM;
            case "ENOSYS" -> Errno.ENOSYS;
            case "E2BIG" -> E2BIG;
            default -> 0;
        };
        return errno == 0 ? new DiskException(Errno.EIO, what + ": " + name) : DiskException.of(errno, what);
    }
}
