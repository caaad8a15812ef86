package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.nio.ByteBuffer;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/**
 * A read-only {@link OfflineDisk} for any thread of a program that is not ours. An engine belongs to one kernel thread,
 * so the disk has its own. Unlike on a {@link DiskThread}, a broken invariant is thrown to the caller.
 */
public final class BlockingDisk {
    private static final int CHUNK_BYTES = 1 << 20;

    private final ExecutorService thread;
    private final OfflineDisk offline;
    private final Mapping buffer = Mapping.anonymous(CHUNK_BYTES);
    private boolean closed;

    private BlockingDisk(ExecutorService thread, OfflineDisk offline) {
        this.thread = thread;
        this.offline = offline;
    }

    public static BlockingDisk open(ImageName name) throws DiskException {
        ExecutorService thread = Executors.newSingleThreadExecutor(
                Thread.ofPlatform().daemon().name("disk").factory());
        try {
            return new BlockingDisk(thread, Steps.await(Steps.on(thread, () -> openOnThisThread(name))));
        } catch (DiskException | RuntimeException e) {
            thread.shutdown();
            throw e;
        }
    }

    private static OfflineDisk openOnThisThread(ImageName name) throws DiskException {
        EventLoop loop = new EventLoop(Engines.best());
        try {
            return OfflineDisk.open(
                    name, true, new Environment(loop, LinuxStorage.on(loop.engine()), Drivers.installed()));
        } catch (DiskException e) {
            loop.close();
            throw e;
        }
    }

    public long size() {
        return offline.size();
    }

    public synchronized void read(long offset, ByteBuffer into) throws DiskException {
        ImageName name = offline.disk().name();
        if (closed) {
            throw new IllegalStateException(name + ": is closed");
        } else if (offset < 0 || offset > size() - into.remaining()) {
            throw new DiskException(
                    Errno.EINVAL,
                    name + ": cannot read " + into.remaining() + " bytes at offset " + offset + " of " + size());
        }
        for (long at = offset; into.hasRemaining(); at += CHUNK_BYTES) {
            int bytes = Math.min(into.remaining(), CHUNK_BYTES);
            Read read = new Read();
            read.prepare(Request.Kind.READ, at, bytes, buffer.address());
            int errno = Steps.await(Steps.on(thread, read::run));
            Syscall.check(-errno, name + ": cannot read the disk's offset " + at);
            into.put(Memory.view(buffer.address(), bytes).asByteBuffer());
        }
    }

    public synchronized void close() throws DiskException {
        if (closed) {
            return;
        }
        closed = true;
        try {
            Steps.await(Steps.on(thread, this::closeOnThisThread));
        } finally {
            thread.shutdown();
        }
    }

    private OfflineDisk closeOnThisThread() throws DiskException {
        try (Mapping _ = buffer;
                EventLoop _ = offline.disk().loop()) {
            offline.close();
            return offline;
        }
    }

    private final class Read extends Command {
        private boolean done;
        private int errno;

        int run() {
            offline.disk().submit(this);
            offline.disk().loop().runUntil(() -> done);
            return errno;
        }

        @Override
        protected void completed(int outcome) {
            errno = outcome;
            done = true;
        }
    }
}
