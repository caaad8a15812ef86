package io.tapdisk.internal.nbd;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.sys.SocketFile;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.ControlFolder;
import java.net.URLEncoder;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;

/** Serves a disk over NBD: on blktap's sockets in the control folder, and on one more if that is asked for. */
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
        Path folder = ControlFolder.create(ControlFolder.path());
        // The first is the one whose URI is given out.
        Map<Path, Entrance> wanted = new LinkedHashMap<>();
        options.socket()
                .ifPresent(socket -> wanted.put(Path.of(LinuxStorage.absolute(socket.toString())), Entrance.NEWSTYLE));
        for (Entrance entrance : Entrance.values()) {
            wanted.put(folder.resolve(entrance.prefix + options.label()), entrance);
        }
        Listening listening = new Listening(new ArrayList<>(), disk, disk.call(Server::new));
        try {
            for (Map.Entry<Path, Entrance> socket : wanted.entrySet()) {
                int fd = UnixSockets.listen(socket.getKey());
                listening.sockets().add(new SocketFile(socket.getKey()));
                disk.run(_ -> listening.server().listenOn(fd, socket.getValue()));
            }
            return listening;
        } catch (DiskException e) {
            listening.detach();
            throw e;
        }
    }

    @Override
    public boolean removeOrphan(Path node) throws DiskException {
        return UnixSockets.isStale(node) && node.toFile().delete();
    }

    private record Listening(List<SocketFile> sockets, DiskThread disk, Server server) implements Attachment {
        @Override
        public String address() {
            String path = URLEncoder.encode(node().toString(), UTF_8)
                    .replace("%2F", "/")
                    .replace("+", "%20");
            return "nbd+unix:///?socket=" + path;
        }

        @Override
        public Path node() {
            return sockets.getFirst().path();
        }

        @Override
        public void detach() throws DiskException {
            sockets.forEach(SocketFile::remove);
            disk.run(_ -> server.stop());
        }
    }
}
