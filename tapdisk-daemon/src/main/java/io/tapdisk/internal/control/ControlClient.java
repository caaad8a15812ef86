package io.tapdisk.internal.control;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.util.ControlFolder;
import io.tapdisk.internal.util.NumberedFiles;
import java.io.File;
import java.io.IOException;
import java.net.ConnectException;
import java.net.SocketException;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Optional;

/** Talks to one daemon. */
public record ControlClient(int pid, Path socket) {
    /** For requests that wait on storage. */
    public static final Duration UNLIMITED = Duration.ofDays(365);

    public static final Duration QUERY_PATIENCE = Duration.ofSeconds(10);

    private static final String PREFIX = "ctl";
    private static final int MAX_REPLY_BYTES = 64 << 20;

    static Path socketOf(Path folder, int pid) {
        return folder.resolve(PREFIX + pid);
    }

    public static ControlClient of(int pid) throws DiskException {
        return new ControlClient(pid, socketOf(ControlFolder.path(), pid));
    }

    /** Returns a client for each socket in the control folder, in the order of their names. */
    public static List<ControlClient> all() throws DiskException {
        Path folder = ControlFolder.path();
        return NumberedFiles.in(folder, PREFIX).stream()
                .map(pid -> new ControlClient(pid, socketOf(folder, pid)))
                .sorted(Comparator.comparing(ControlClient::socket))
                .toList();
    }

    /** Returns false once the process has ended, even if its parent has yet to collect it. */
    public boolean isRunning() {
        try {
            String stat = Files.readString(Path.of("/proc", Integer.toString(pid), "stat"), ISO_8859_1);
            return stat.charAt(stat.lastIndexOf(')') + 2) != 'Z';
        } catch (IOException | IndexOutOfBoundsException gone) {
            return false;
        }
    }

    /** Removes the control socket and the NBD sockets of a daemon that has died. */
    void removeSockets() {
        File[] sockets = socket.toFile()
                .getAbsoluteFile()
                .getParentFile()
                .listFiles((_, name) -> name.matches("nbd[a-z-]*" + pid + "\\.\\d+"));
        Arrays.stream(Objects.requireNonNullElse(sockets, new File[0])).forEach(File::delete);
        socket.toFile().delete();
    }

    public List<Listing> list() throws DiskException {
        List<Listing> disks = new ArrayList<>();
        Optional<Message> reply =
                Optional.of(call(Message.request(MessageType.LIST, Message.ALL_MINORS), QUERY_PATIENCE));
        for (;
                reply.flatMap(Replies::listingIn).isPresent();
                reply = reply.get().next()) {
            Listing disk = Replies.listingIn(reply.get()).orElseThrow();
            boolean mayBeCut = disk.image().getBytes(UTF_8).length >= Message.MAX_TEXT_BYTES;
            disks.add(new Listing(
                    disk.minor(),
                    disk.state(),
                    mayBeCut ? describe(disk.minor()).map(Description::image).orElse(disk.image()) : disk.image()));
        }
        return disks;
    }

    /** Returns nothing for a disk that is closed or gone, or that blktap's own daemon serves. */
    public Optional<Description> describe(int minor) {
        try {
            return Optional.of(Description.decode(call(Message.request(MessageType.DESCRIBE, minor), QUERY_PATIENCE)
                    .fields()));
        } catch (DiskException unknown) {
            return Optional.empty();
        }
    }

    /** Returns the reply, with all that followed it, or throws the error that the daemon sent. */
    public Message call(Message request, Duration limit) throws DiskException {
        ByteBuffer received;
        try (SocketChannel channel = connect()) {
            Sockets.write(channel, request.encoded(), limit);
            received = Sockets.readToEnd(channel, MAX_REPLY_BYTES, limit);
        } catch (IOException e) {
            throw DiskException.of(e, this.toString());
        }
        if (received.limit() < Message.BYTES) {
            throw new DiskException(Errno.EPROTO, this + ": it ended without an answer");
        }
        Message reply = new Message(received);
        if (reply.typeNumber() == MessageType.ERROR) {
            throw Replies.failureIn(reply, toString());
        }
        if (reply.typeNumber() != request.requestType().reply()) {
            throw new DiskException(Errno.EPROTO, this + ": unexpected reply of type " + reply.typeNumber());
        }
        return reply;
    }

    private SocketChannel connect() throws IOException {
        try {
            return SocketChannel.open(UnixDomainSocketAddress.of(socket));
        } catch (ConnectException stale) {
            throw new DiskException(Errno.ECONNREFUSED, "it has died, leaving " + socket);
        } catch (SocketException e) {
            if (Files.notExists(socket)) {
                throw new DiskException(Errno.ENOENT, "there is no " + socket);
            }
            throw Files.isWritable(socket) ? e : DiskException.of(Errno.EACCES, socket.toString());
        }
    }

    @Override
    public String toString() {
        return "tapdisk " + pid;
    }
}
