package io.tapdisk.internal.vhost;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Recovery;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.SocketFile;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;

/** Serves a disk to a virtual machine as a virtio block device, over a vhost-user socket. */
public final class VhostUserFrontend implements Frontend, Recovery {
    @Override
    public String name() {
        return "vhost-user";
    }

    @Override
    public OptionalInt blockDeviceRank() {
        return OptionalInt.empty();
    }

    @Override
    public Attachment attach(DiskThread disk, Frontend.Options options) throws DiskException {
        Path given = options.socket().orElseThrow(() -> new DiskException(Errno.EINVAL, "vhost-user needs a socket"));
        Path socket = Path.of(LinuxStorage.absolute(given.toString()));
        for (Path orphan : orphans()) {
            if (orphan.equals(socket) || FileStatus.isSameFile(orphan, socket)) {
                throw new DiskException(
                        Errno.EBUSY,
                        socket + ": a guest awaits another disk here, whose daemon has died; run tap-ctl recover");
            }
        }
        return listen(
                disk, socket, options.token() == 0 ? Optional.empty() : Optional.of(GuestNote.of(options.token())));
    }

    /** The guest's serial number is the socket's name, which stays the same over snapshots and restarts. */
    private static Attachment listen(DiskThread thread, Path socket, Optional<GuestNote> note) throws DiskException {
        byte[] deviceId = String.valueOf(socket.getFileName()).getBytes(UTF_8);
        Server.Witness witness = pid -> {
            if (note.isPresent()) {
                note.get().setVmm(pid, socket);
            }
        };
        int fd = UnixSockets.listen(socket);
        return new Listening(
                new SocketFile(socket), thread, thread.call(disk -> new Server(fd, disk, deviceId, witness)), note);
    }

    @Override
    public Optional<Recovery> recovery() {
        return Optional.of(this);
    }

    @Override
    public boolean needsAdministrator() {
        return false;
    }

    @Override
    public Optional<Path> device(int token) throws DiskException {
        GuestNote note = GuestNote.of(token);
        Optional<Path> socket = note.awaitedSocket();
        if (socket.isEmpty() && !note.isServed()) {
            note.delete();
        }
        return socket;
    }

    @Override
    public Attachment takeOver(DiskThread disk, Frontend.Options options) throws DiskException {
        GuestNote note = GuestNote.of(options.token());
        Path socket = note.awaitedSocket()
                .orElseThrow(() -> new DiskException(Errno.ENODEV, disk.disk().name() + ": its VMM has ended"));
        note.claim();
        return listen(disk, socket, Optional.of(note));
    }

    @Override
    public void giveUp(int token) throws DiskException {
        GuestNote note = GuestNote.of(token);
        Optional<Path> socket = note.awaitedSocket();
        note.delete();
        if (socket.isPresent() && UnixSockets.isStale(socket.get())) {
            socket.get().toFile().delete();
        }
    }

    @Override
    public List<Path> orphans() {
        List<Path> sockets = new ArrayList<>();
        try {
            for (GuestNote note : GuestNote.all()) {
                if (!note.isServed()) {
                    note.awaitedSocket().ifPresent(sockets::add);
                }
            }
        } catch (DiskException e) {
            Log.warn(e.getMessage());
        }
        return sockets;
    }

    private record Listening(SocketFile socket, DiskThread thread, Server server, Optional<GuestNote> note)
            implements Attachment {
        @Override
        public String address() {
            return node().toString();
        }

        @Override
        public Path node() {
            return socket.path();
        }

        @Override
        public void requireGrowable() throws DiskException {
            if (!thread.call(
                    _ -> server.liveSession().map(Session::canAnnounceSize).orElse(true))) {
                throw new DiskException(
                        Errno.EOPNOTSUPP,
                        node() + ": its VMM cannot be told of a new size; resize the disk while the guest is off");
            }
        }

        @Override
        public void grown(long size) throws DiskException {
            thread.run(_ -> server.liveSession().ifPresent(Session::announceSize));
        }

        @Override
        public void detach() throws DiskException {
            socket.remove();
            Steps.await(thread.call(_ -> server.stop()));
            if (note.isPresent()) {
                // The guest may go on with a later daemon, so the note stays until its writes no longer need recovery.
                Steps.await(thread.call(LastFlush::start));
                note.get().delete();
            }
        }
    }

    /** Closing the disk flushes again, and reports any failure. */
    private static final class LastFlush extends Command {
        private final CompletableFuture<Integer> done = new CompletableFuture<>();

        static CompletableFuture<Integer> start(Disk disk) {
            LastFlush flush = new LastFlush();
            if (disk.state() == Disk.State.PAUSED) {
                flush.completed(0);
            } else {
                disk.submit(flush.prepare(Request.Kind.FLUSH, 0, 0, 0));
            }
            return flush.done;
        }

        @Override
        protected void completed(int errno) {
            done.complete(errno);
        }
    }
}
