package io.tapdisk.internal.fuse;

import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Pool;
import java.util.ArrayList;
import java.util.List;

/**
 * Serves {@code /dev/fuse} on the disk's thread. The engine only waits for it to be readable: reads and writes of that
 * device are copies that never wait, yet io_uring would hand each one to a kernel thread.
 */
final class Channel {
    /** Requests that the kernel waits on, such as a flush, come on top of the background ones. */
    private static final int MAX_CALLS = Wire.MAX_BACKGROUND + 8;

    private final int fd;
    private final Disk disk;
    private final FileSystem fileSystem;
    private final Runnable onEnded;
    private final List<Call> made = new ArrayList<>();
    private final Pool<Call> calls = new Pool<>(this::newCall);
    private final Operation poll = Operation.calling(_ -> readable());
    private int callsInUse;
    private boolean waitingForCall;
    private boolean unmounted;

    /** Takes over {@code fd}. The channel ends when the kernel drops the mount, which it does with its last user. */
    Channel(int fd, Disk disk, Runnable onEnded) {
        this.fd = fd;
        this.disk = disk;
        this.onEnded = onEnded;
        fileSystem = new FileSystem(disk::size);
    }

    private Call newCall() {
        made.add(new Call(this));
        return made.getLast();
    }

    void awaitRequests() {
        disk.loop().engine().submit(poll.prepare(Operation.Kind.POLL, 0, 0, 0).on(fd, false));
    }

    private void readable() {
        while (callsInUse < MAX_CALLS) {
            Call call = calls.take();
            callsInUse++;
            long result = call.receive(fd);
            if (result >= 0) {
                call.dispatch(disk, fileSystem);
                continue;
            }
            // ENOENT is a request that was withdrawn while we read it.
            unmounted = result != -Errno.EAGAIN && result != -Errno.ENOENT && result != -Errno.ENOMEM;
            recycle(call);
            if (!unmounted) {
                awaitRequests();
            }
            return;
        }
        waitingForCall = true;
    }

    void send(long address, int length) {
        long result = Syscall.WRITE.call(fd, address, length);
        if (result < 0 && result != -Errno.ENOENT && result != -Errno.ENODEV) {
            Log.warn(disk.name() + ": the kernel refused a FUSE reply: " + Errno.describe((int) -result));
        }
    }

    void recycle(Call call) {
        calls.give(call);
        callsInUse--;
        if (waitingForCall) {
            waitingForCall = false;
            awaitRequests();
        } else if (unmounted && callsInUse == 0) {
            Descriptors.close(fd);
            made.forEach(Call::close);
            onEnded.run();
        }
    }
}
