package io.tapdisk.internal.io;

import io.tapdisk.internal.sys.Descriptors;

/** Owns a descriptor, and waits for it to be readable. It belongs to its loop's thread. */
public final class Watch {
    private final int fd;
    private final EventLoop loop;
    private final Runnable onReadable;
    private final Operation poll = Operation.calling(_ -> polled());
    private boolean polling;
    private boolean closed;

    public Watch(int fd, EventLoop loop, Runnable onReadable) {
        this.fd = fd;
        this.loop = loop;
        this.onReadable = onReadable;
    }

    public int fd() {
        return fd;
    }

    /** Has the action run once, when the descriptor is readable or has failed. */
    public void await() {
        if (!polling && !closed) {
            polling = true;
            loop.engine().submit(poll.prepare(Operation.Kind.POLL, 0, 0, 0).on(fd, false));
        }
    }

    private void polled() {
        polling = false;
        if (closed) {
            Descriptors.close(fd);
        } else {
            onReadable.run();
        }
    }

    /** The action does not run again. The descriptor is closed once the engine has let go of it. */
    public void close() {
        if (closed) {
            return;
        }
        closed = true;
        if (polling) {
            loop.engine().cancel(poll);
        } else {
            Descriptors.close(fd);
        }
    }
}
