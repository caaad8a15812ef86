package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiPredicate;
import java.util.function.Consumer;

/** A minor, and the daemon that it is attached to. */
public record RunningDisk(ControlClient daemon, int minor) {
    /** Returns each daemon that answers, with its disks. Sockets that killed daemons left are removed on the way. */
    public static Map<ControlClient, List<Listing>> survey(
            List<ControlClient> candidates, Consumer<DiskException> onSilence) throws DiskException {
        Map<ControlClient, List<Listing>> daemons = new LinkedHashMap<>();
        for (ControlClient daemon : candidates) {
            try {
                daemons.put(daemon, daemon.list());
            } catch (DiskException e) {
                if (e.errno() == Errno.ECONNREFUSED && !daemon.isRunning()) {
                    daemon.removeSockets();
                } else if (e.errno() == Errno.ETIMEDOUT) {
                    onSilence.accept(e);
                }
            }
        }
        return daemons;
    }

    /** Finds the disk behind any path to its device or socket. */
    public static Optional<RunningDisk> at(Path node) throws DiskException {
        return find(
                node,
                (disk, _) -> leadsTo(disk.nbdSocket(), node)
                        || disk.describe()
                                .filter(served -> leadsTo(Path.of(served.node()), node))
                                .isPresent());
    }

    private static boolean leadsTo(Path known, Path typed) {
        return known.equals(typed) || FileStatus.isSameFile(known, typed);
    }

    /** Finds the disk of ours that has the file open as its leaf. */
    public static Optional<RunningDisk> runningOn(Path leaf) throws DiskException {
        return find(
                leaf,
                (disk, listing) -> listing.state() != Listing.PAUSED
                        && FileStatus.isSameFile(
                                Path.of(listing.image()
                                        .substring(listing.image().indexOf(':') + 1)),
                                leaf)
                        && disk.describe().isPresent());
    }

    private static Optional<RunningDisk> find(Path sought, BiPredicate<RunningDisk, Listing> test)
            throws DiskException {
        List<DiskException> silences = new ArrayList<>();
        for (Map.Entry<ControlClient, List<Listing>> daemon :
                survey(ControlClient.all(), silences::add).entrySet()) {
            for (Listing listing : daemon.getValue()) {
                RunningDisk disk = new RunningDisk(daemon.getKey(), listing.minor());
                if (!listing.image().isEmpty() && test.test(disk, listing)) {
                    return Optional.of(disk);
                }
            }
        }
        if (!silences.isEmpty()) {
            throw DiskException.of(silences.getFirst(), sought + ": cannot tell whose it is");
        }
        return Optional.empty();
    }

    public Path nbdSocket() {
        return daemon.socket().resolveSibling("nbd" + daemon.pid() + "." + minor);
    }

    public Optional<Description> describe() {
        return daemon.describe(minor);
    }

    public Message ask(MessageType type, Duration limit) throws DiskException {
        return daemon.call(Message.request(type, minor), limit);
    }

    /** Returns a line of JSON. */
    public String stats() throws DiskException {
        return ask(MessageType.STATS, ControlClient.QUERY_PATIENCE).trailer().strip();
    }

    public void snapshot(SnapshotRequest request) throws DiskException {
        daemon.call(request.encode(minor), ControlClient.UNLIMITED);
    }
}
