package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.ValueLayout;
import java.nio.file.Files;

/** An eventfd from the VMM, or none. */
final class EventFd implements AutoCloseable {
    static final int NONE = -1;

    /** Holds the one that is written, and then room for a count that nobody looks at. */
    private static final long COUNTERS =
            Arena.global().allocateFrom(ValueLayout.JAVA_LONG, 1, 0).address();

    private int fd = NONE;

    /** Any other kind of file could block the disk's thread, or be readable for ever. */
    static void prepare(int fd) throws DiskException {
        try {
            if (!Files.readSymbolicLink(Descriptors.pathOf(fd)).toString().equals("anon_inode:[eventfd]")) {
                throw Message.invalid("its descriptor is not an eventfd");
            }
        } catch (IOException e) {
            throw e instanceof DiskException known ? known : DiskException.of(e, "its descriptor");
        }
        Descriptors.setFlags(fd, Descriptors.O_NONBLOCK);
    }

    static void reset(int fd) {
        Syscall.READ.call(fd, COUNTERS + Long.BYTES, Long.BYTES);
    }

    /** Takes over {@code next}. */
    void replace(int next) {
        if (fd != NONE) {
            Descriptors.close(fd);
        }
        fd = next;
    }

    /** The VMM can make the file blocking again. One that is full is signalled already. */
    void signal() {
        if (fd != NONE && Descriptors.isReady(fd, Descriptors.POLLOUT)) {
            Syscall.WRITE.call(fd, COUNTERS, Long.BYTES);
        }
    }

    @Override
    public void close() {
        replace(NONE);
    }
}
