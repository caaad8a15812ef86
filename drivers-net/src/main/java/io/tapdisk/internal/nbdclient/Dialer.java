package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.concurrent.Executor;
import java.util.stream.IntStream;

/** Makes links to one server. */
interface Dialer {
    /** A link that has more to send is closed. Only a server that answers commands without reading them gets that far. */
    int MAX_UNSENT_BYTES = 4 * Backlog.USUAL_BYTES;

    /** Returns at once. A failure to connect ends the link. */
    Link dial(Link.Listener listener, Executor executor);

    /** Comes after each link has been closed. */
    default void close() {}

    static DiskException closedByServer() {
        return new DiskException(Errno.EIO, "the server closed the connection");
    }

    /** Java gives only the words of an errno. */
    static DiskException failure(String what, String cause) {
        int errno = IntStream.of(Errno.ECONNREFUSED, Errno.ENOENT, Errno.EACCES, Errno.ETIMEDOUT)
                .filter(known -> cause.contains(Errno.describe(known)))
                .findFirst()
                .orElse(Errno.EIO);
        return new DiskException(errno, what + ": " + cause);
    }
}
