package io.tapdisk.internal.nbd;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.net.NbdUri;
import io.tapdisk.internal.net.Transport;
import io.tapdisk.internal.sys.SocketFile;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.ControlFolder;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;

/** Serves a disk over NBD: on blktap's sockets in the control folder, and on one more or a TCP port if that is asked for. */
public final class NbdFrontend implements Frontend {
    private final Optional<Transport> forced;

    public NbdFrontend() {
        this(Optional.empty());
    }

    NbdFrontend(Optional<Transport> forced) {
        this.forced = forced;
    }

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
        Optional<Endpoint.Tcp> tcp = options.endpoint().tcp();
        Optional<TcpExport> export = tcp.isPresent() ? Optional.of(TcpExport.of(tcp.get())) : Optional.empty();
        Path folder = ControlFolder.create(ControlFolder.path());
        // The first is the one whose URI is given out.
        Map<Path, Entrance> wanted = new LinkedHashMap<>();
        options.socket()
                .ifPresent(socket -> wanted.put(Path.of(LinuxStorage.absolute(socket.toString())), Entrance.NEWSTYLE));
        for (Entrance entrance : Entrance.values()) {
            wanted.put(folder.resolve(entrance.prefix + options.label()), entrance);
        }
        Listening listening = new Listening(new ArrayList<>(), new ArrayList<>(), disk, disk.call(Server::new));
        try {
            for (Map.Entry<Path, Entrance> socket : wanted.entrySet()) {
                int fd = UnixSockets.listen(socket.getKey());
                listening.sockets().add(new SocketFile(socket.getKey()));
                disk.run(_ -> listening.server().listenOn(fd, socket.getValue()));
            }
            if (export.isPresent()) {
                Transport transport = forced.isPresent() ? forced.get() : Transport.best();
                listening.ports().add(new TcpListener(disk, listening.server(), export.get(), transport));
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

    private record Listening(List<SocketFile> sockets, List<TcpListener> ports, DiskThread disk, Server server)
            implements Attachment {
        @Override
        public String address() {
            return ports.isEmpty()
                    ? "nbd+unix:///?socket=" + NbdUri.encode(node().toString())
                    : ports.getFirst().address();
        }

        @Override
        public Path node() {
            return sockets.getFirst().path();
        }

        @Override
        public void detach() throws DiskException {
            sockets.forEach(SocketFile::remove);
            for (TcpListener port : ports) {
                port.stop();
            }
            disk.run(_ -> server.stop());
        }
    }
}
