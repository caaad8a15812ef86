package io.tapdisk.internal.io;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;

/** A ring for a driver's control commands, one at a time. It blocks, and belongs to the thread that opened it. */
public final class CommandRing implements AutoCloseable {
    private final Uring ring;
    private int result;
    private boolean answered;

    private CommandRing(Uring ring) {
        this.ring = ring;
    }

    public static CommandRing open() throws DiskException {
        Uring ring = Uring.open();
        if (!ring.hasLongEntries()) {
            ring.close();
            throw new DiskException(Errno.ENOSYS, "io_uring: device commands need Linux 6.1 or later");
        }
        return new CommandRing(ring);
    }

    /** Returns the driver's result, or a negated errno. The argument has at most 80 bytes. */
    public int call(int fd, int number, MemorySegment argument) {
        Memory.view(ring.pushCommand(fd, number, 0), argument.byteSize()).copyFrom(argument);
        answered = false;
        while (!answered) {
            ring.enter(IoEngine.FOREVER);
            ring.reap((_, outcome) -> {
                result = outcome;
                answered = true;
            });
        }
        return result;
    }

    @Override
    public void close() {
        ring.close();
    }
}
