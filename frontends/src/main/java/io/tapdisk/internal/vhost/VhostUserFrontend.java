package io.tapdisk.internal.vhost;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Recovery;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.SocketFile;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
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
        List<GuestNote> earlier = new ArrayList<>();
        for (GuestNote other : GuestNote.all()) {
            other.deleteIfSpent();
            if (other.guestsSocket().filter(used -> isSamePlace(used, socket)).isPresent()) {
                other.requireFitForGuest(disk.disk(), socket);
                earlier.add(other);
            }
        }
        GuestNote note = options.token() == 0 ? GuestNote.withoutToken() : GuestNote.of(options.token());
        int fd = UnixSockets.listen(socket);
        try {
            for (GuestNote other : earlier) {
                note.inheritGuest(other, socket, disk.disk());
            }
        } catch (DiskException e) {
            new SocketFile(socket).remove();
            Descriptors.close(fd);
            throw e;
        }
        return serve(disk, fd, socket, note);
    }

    /** A socket that was closed has no file to compare. */
    private static boolean isSamePlace(Path one, Path other) {
        return one.equals(other)
                || FileStatus.isSameFile(one, other)
                || (Objects.equals(one.getFileName(), other.getFileName())
                        && FileStatus.isSameFile(one.resolveSibling("."), other.resolveSibling(".")));
    }

    /** The guest's serial number is the socket's name, which stays the same over snapshots and restarts. */
    private static Attachment serve(DiskThread thread, int fd, Path socket, GuestNote note) throws DiskException {
        byte[] deviceId = String.valueOf(socket.getFileName()).getBytes(UTF_8);
        Server.Witness witness = pid -> note.setVmm(pid, socket, thread.disk());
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
        note.deleteIfSpent();
        return note.awaitedSocket();
    }

    @Override
    public Attachment takeOver(DiskThread disk, Frontend.Options options) throws DiskException {
        GuestNote note = GuestNote.of(options.token());
        Path socket = note.awaitedSocket()
                .orElseThrow(() -> new DiskException(Errno.ENODEV, disk.disk().name() + ": its VMM has ended"));
        note.claim(disk.disk());
        return serve(disk, UnixSockets.listen(socket), socket, note);
    }

    @Override
    public void giveUp(int token) throws DiskException {
        GuestNote note = GuestNote.of(token);
        Optional<Path> socket = note.awaitedSocket();
        note.markClosed();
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

    private record Listening(SocketFile socket, DiskThread thread, Server server, GuestNote note)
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
        public void imageChanged(ImageName image) {
            try {
                note.claim(thread.disk());
            } catch (DiskException e) {
                Log.warn(e.getMessage());
            }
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
            // The guest may go on with a later daemon, so the note stays open until its writes no longer need recovery.
            Steps.await(thread.call(LastFlush::start));
            try {
                note.claim(thread.disk());
                note.markClosed();
            } catch (DiskException e) {
                // A note that is left open keeps every disk from that guest, which is safe.
                Log.warn(e.getMessage());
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
