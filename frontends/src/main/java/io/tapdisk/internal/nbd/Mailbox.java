package io.tapdisk.internal.nbd;

import io.tapdisk.DiskException;
import io.tapdisk.internal.io.Doorbell;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Work for a disk's thread from Netty's. Unlike {@link EventLoop#execute} it never blocks the sender, and it keeps the
 * disk's loop turning until it is closed. Its senders bound what they post.
 */
final class Mailbox {
    private final EventLoop loop;
    private final Doorbell bell = new Doorbell();
    private final Queue<Runnable> tasks = new ConcurrentLinkedQueue<>();
    private final AtomicBoolean rung = new AtomicBoolean();
    private final Operation poll = Operation.calling(_ -> polled());
    private boolean closed;

    Mailbox(EventLoop loop) throws DiskException {
        this.loop = loop;
        await();
    }

    /** The only method for other threads. */
    void post(Runnable task) {
        tasks.add(task);
        if (!rung.getAndSet(true)) {
            bell.ring();
        }
    }

    private void await() {
        loop.engine().submit(poll.prepare(Operation.Kind.POLL, 0, 0, 0).on(bell.fd(), false));
    }

    private void polled() {
        bell.reset();
        rung.set(false);
        // What is posted meanwhile has rung again, and waits for the next turn.
        for (int count = tasks.size(); count > 0; count--) {
            loop.defer(tasks.remove());
        }
        if (closed) {
            bell.close();
        } else {
            await();
        }
    }

    void close() {
        closed = true;
        loop.engine().cancel(poll);
    }
}
