package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.ControlServer;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/** The life of the process: it answers control requests, and ends with its last disk. */
final class Daemon implements ControlServer.Handler {
    private static final Duration BUSY_RETRY = Duration.ofMillis(250);

    private final Map<Integer, ServedDisk> disks = new ConcurrentSkipListMap<>();
    private final CompletableFuture<Integer> ended = new CompletableFuture<>();
    private @Nullable ControlServer control;
    private int requestsInProgress;
    private boolean shuttingDown;
    private volatile int status;

    /** Serves the first disk, and returns its address. On failure nothing is left behind. */
    synchronized String start(ImageName name, boolean readOnly, Frontend frontend, Optional<Path> socket)
            throws DiskException {
        if (shuttingDown) {
            throw new DiskException(Errno.EINTR, name + ": stopped by a signal");
        }
        DiskThread thread = DiskThread.open(name, readOnly, Drivers.installed());
        ControlServer server = ControlServer.bind();
        ServedDisk disk;
        try {
            disk = ServedDisk.attach(thread, frontend, socket, this::deviceLost);
        } catch (DiskException e) {
            server.removeSocket();
            throw e;
        }
        disks.put(disk.minor(), disk);
        control = server;
        server.serve(this);
        return disk.address();
    }

    private void deviceLost() {
        Log.always("the device was removed by another program; closing its image");
        Thread.ofPlatform().name("device-lost").start(this::shutDown);
    }

    /** Returns the exit status. */
    int awaitEnd() {
        return ended.join();
    }

    /** Closes every disk, and returns the exit status. A device in use goes on working until its last user has gone. */
    int shutDown() {
        synchronized (this) {
            shuttingDown = true;
        }
        disks.values().forEach(this::destroyWhenUnused);
        endIfIdle();
        return awaitEnd();
    }

    private void destroyWhenUnused(ServedDisk disk) {
        for (boolean told = false; disks.containsKey(disk.minor()); told = true) {
            try {
                destroy(disk);
            } catch (DiskException e) {
                if (disk.isClosed()) {
                    Log.always(e.getMessage());
                } else if (!told) {
                    Log.always(e.getMessage() + "; stopping once it is free");
                }
                LockSupport.parkNanos(BUSY_RETRY.toNanos());
            }
        }
    }

    /** A failed last flush still closes the image, and then its daemon must not linger. */
    private void destroy(ServedDisk disk) throws DiskException {
        try {
            close(disk);
        } finally {
            if (disk.isClosed()) {
                detach(disk);
            }
        }
    }

    private void close(ServedDisk disk) throws DiskException {
        try {
            disk.close();
        } catch (DiskException e) {
            if (disk.isClosed()) {
                status = e.errno();
            }
            throw e;
        }
    }

    private synchronized void detach(ServedDisk disk) throws DiskException {
        if (disks.containsKey(disk.minor())) {
            disk.release();
            disks.remove(disk.minor());
        }
    }

    @Override
    public List<Message> handle(Message request) throws DiskException {
        MessageType type = request.requestType();
        switch (type) {
            case PID -> {
                return List.of(Message.pidReply(ThisProcess.pid()));
            }
            case LIST -> {
                return Message.listReplies(
                        disks.values().stream().map(ServedDisk::listing).toList());
            }
            case DESCRIBE -> {
                return List.of(
                        Message.describeReply(request.minor(), diskOf(request).description()));
            }
            case DESTROY -> {
                ServedDisk disk = diskOf(request);
                destroy(disk);
                return List.of(Message.destroyReply(disk.minor(), disk.warning()));
            }
            case PAUSE -> diskOf(request).pause();
            case RESUME -> diskOf(request).resume(request.path());
            case CLOSE -> close(diskOf(request));
            case DETACH -> detach(diskOf(request));
        }
        return List.of(Message.success(type, request.minor()));
    }

    private ServedDisk diskOf(Message request) throws DiskException {
        ServedDisk disk = disks.get(request.minor());
        if (disk == null) {
            throw new DiskException(Errno.ENODEV, "tapdisk " + ThisProcess.pid() + " has no minor " + request.minor());
        }
        return disk;
    }

    @Override
    public synchronized void received() {
        requestsInProgress++;
    }

    @Override
    public synchronized void replied() {
        requestsInProgress--;
        endIfIdle();
    }

    /** Waits for replies, so that whoever removed the last disk hears that it worked. */
    private synchronized void endIfIdle() {
        if (disks.isEmpty() && requestsInProgress == 0) {
            if (control != null) {
                control.removeSocket();
            }
            ended.complete(status);
        }
    }
}
