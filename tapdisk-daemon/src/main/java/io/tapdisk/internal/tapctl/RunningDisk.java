package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Listing;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;

/** A disk, and the daemon that serves it. */
record RunningDisk(ControlClient daemon, int minor) {
    /** Returns each daemon that answers, with its disks. Sockets that killed daemons left are removed on the way. */
    static Map<ControlClient, List<Listing>> survey(Consumer<DiskException> onSilence) throws DiskException {
        Map<ControlClient, List<Listing>> daemons = new LinkedHashMap<>();
        for (ControlClient daemon : ControlClient.all()) {
            try {
                daemons.put(daemon, daemon.list());
            } catch (DiskException e) {
                if (e.errno() == Errno.ECONNREFUSED && !daemon.isRunning()) {
                    daemon.socket().toFile().delete();
                } else if (e.errno() == Errno.ETIMEDOUT) {
                    onSilence.accept(e);
                }
            }
        }
        return daemons;
    }

    /** Finds the disk behind any path to its device or socket. */
    static Optional<RunningDisk> at(Path node) throws DiskException {
        List<DiskException> silences = new ArrayList<>();
        for (Map.Entry<ControlClient, List<Listing>> daemon :
                survey(silences::add).entrySet()) {
            for (Listing disk : daemon.getValue()) {
                if (daemon.getKey()
                        .describe(disk.minor())
                        .filter(served -> Path.of(served.node()).equals(node)
                                || FileStatus.isSameFile(Path.of(served.node()), node))
                        .isPresent()) {
                    return Optional.of(new RunningDisk(daemon.getKey(), disk.minor()));
                }
            }
        }
        if (!silences.isEmpty()) {
            throw DiskException.of(silences.getFirst(), node + ": cannot tell whose it is");
        }
        return Optional.empty();
    }

    Message ask(MessageType type, Duration limit) throws DiskException {
        return daemon.call(Message.request(type, minor), limit);
    }
}
