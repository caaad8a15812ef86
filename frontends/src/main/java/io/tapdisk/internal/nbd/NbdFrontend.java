package io.tapdisk.internal.nbd;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.ControlFolder;
import java.net.URLEncoder;
import java.nio.file.Path;
import java.util.Optional;
import java.util.OptionalInt;

/** Serves a disk over NBD on a Unix socket. */
public final class NbdFrontend implements Frontend {
    @Override
    public String name() {
        return "nbd";
    }

    @Override
    public OptionalInt blockDeviceRank() {
        return OptionalInt.empty();
    }

    @Override
    public Attachment attach(DiskThread disk, Frontend.Options options) throws DiskException {
        Path socket = options.socket().isPresent()
                ? Path.of(LinuxStorage.absolute(options.socket().get().toString()))
                : ControlFolder.path().resolve("nbd" + options.label());
        int listener = UnixSockets.listen(socket);
        Server server = disk.call(served -> {
            Server started = new Server(listener, served);
            started.awaitClients();
            return started;
        });
        return new Listening(socket, FileStatus.of(socket), disk, server);
    }

    @Override
    public boolean removeOrphan(Path node) throws DiskException {
        return UnixSockets.isStale(node) && node.toFile().delete();
    }

    private static String uriOf(Path socket) {
        String path =
                URLEncoder.encode(socket.toString(), UTF_8).replace("%2F", "/").replace("+", "%20");
        return "nbd+unix:///?socket=" + path;
    }

    private record Listening(Path node, Optional<FileStatus> socketFile, DiskThread disk, Server server)
            implements Attachment {
        @Override
        public String address() {
            return uriOf(node);
        }

        @Override
        public void detach() throws DiskException {
            // If our socket was removed meanwhile, the path may be another server's by now.
            if (FileStatus.of(node).map(FileStatus::identity).equals(socketFile.map(FileStatus::identity))) {
                node.toFile().delete();
            }
            disk.run(_ -> server.stop());
        }
    }
}
