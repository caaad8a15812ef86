package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Consumer;
import java.util.function.Predicate;

/** A minor, and the daemon that it is attached to. */
public record RunningDisk(ControlClient daemon, int minor) {
    private static final Duration EXIT_PATIENCE = Duration.ofSeconds(5);

    /** Returns each daemon that answers, with its disks. Sockets that killed daemons left are removed on the way. */
    public static Map<ControlClient, List<Listing>> survey(
            List<ControlClient> candidates, Consumer<DiskException> onSilence) {
        // All are asked at once, so that silent ones cost one wait between them.
        Map<ControlClient, CompletableFuture<List<Listing>>> answers = new LinkedHashMap<>();
        candidates.forEach(daemon -> answers.put(daemon, Steps.onNewThread(daemon::list)));
        Map<ControlClient, List<Listing>> daemons = new LinkedHashMap<>();
        answers.forEach((daemon, answer) -> {
            try {
                daemons.put(daemon, answer.join());
            } catch (CompletionException e) {
                if (!(e.getCause() instanceof DiskException failure)) {
                    throw e;
                }
                if (failure.errno() == Errno.ECONNREFUSED && !daemon.isRunning()) {
                    daemon.removeSockets();
                } else if (failure.errno() == Errno.ETIMEDOUT) {
                    onSilence.accept(failure);
                }
            }
        });
        return daemons;
    }

    /** Returns the minors of all daemons that answer, each with its line in that daemon's list. */
    public static Map<RunningDisk, Listing> all(Consumer<DiskException> onSilence) throws DiskException {
        Map<RunningDisk, Listing> disks = new LinkedHashMap<>();
        survey(ControlClient.all(), onSilence)
                .forEach((daemon, listings) ->
                        listings.forEach(listing -> disks.put(new RunningDisk(daemon, listing.minor()), listing)));
        return disks;
    }

    /** Finds the disk behind any path to its device, socket or marker. */
    public static Optional<RunningDisk> at(Path node) throws DiskException {
        Path markers = Markers.folder();
        return find(
                node,
                disk -> leadsTo(disk.nbdSocket(), node)
                        || leadsTo(Markers.pathIn(markers, disk.minor), node)
                        || disk.describe()
                                .filter(served -> leadsTo(Path.of(served.node()), node))
                                .isPresent());
    }

    /** Finds the disk that listens on a TCP port, by the URI that was printed for it. */
    public static Optional<RunningDisk> servedAs(String uri) throws DiskException {
        return find(
                uri,
                disk -> disk.describe()
                        .filter(served ->
                                served.address().replaceFirst("/$", "").equals(uri))
                        .isPresent());
    }

    private static boolean leadsTo(Path known, Path typed) {
        return known.equals(typed) || FileStatus.isSameFile(known, typed);
    }

    /** Finds the disk of ours that has the file open as its leaf. */
    public static Optional<RunningDisk> runningOn(Path leaf) throws DiskException {
        String identity = FileStatus.identityOf(leaf).orElse("none");
        return find(
                leaf,
                disk -> disk.describe()
                        .filter(served -> served.identity().equals(identity))
                        .isPresent());
    }

    /** Finds a disk of ours that has the file open, as any of its layers. */
    public static Optional<RunningDisk> using(Path layer) throws DiskException {
        String identity = FileStatus.identityOf(layer).orElse("none");
        return find(
                layer,
                disk -> disk.describe()
                        .filter(served -> !served.isPaused() && served.files().contains(identity))
                        .isPresent());
    }

    /** A paused disk holds no locks, but would resume on a base that has been changed beneath it. */
    public static void requireNoPausedSibling(Path top, Path base) throws DiskException {
        String topIdentity = FileStatus.identityOf(top).orElse("none");
        String baseIdentity = FileStatus.identityOf(base).orElse("none");
        for (Map.Entry<RunningDisk, Listing> disk : all(_ -> {}).entrySet()) {
            Listing listing = disk.getValue();
            if (listing.state() == Listing.PAUSED
                    && disk.getKey()
                            .describe()
                            .filter(served -> served.files().indexOf(baseIdentity) > 0
                                    && !served.files().contains(topIdentity))
                            .isPresent()) {
                throw new DiskException(
                        Errno.EBUSY,
                        base + ": in use: the paused disk " + listing.image()
                                + " depends on it, and merging would change that disk");
            }
        }
    }

    private static Optional<RunningDisk> find(Object sought, Predicate<RunningDisk> test) throws DiskException {
        List<DiskException> silences = new ArrayList<>();
        for (Map.Entry<RunningDisk, Listing> disk : all(silences::add).entrySet()) {
            if (!disk.getValue().image().isEmpty() && test.test(disk.getKey())) {
                return Optional.of(disk.getKey());
            }
        }
        if (!silences.isEmpty()) {
            throw DiskException.of(silences.getFirst(), sought + ": cannot tell whose it is");
        }
        return Optional.empty();
    }

    /** Removes the sockets of a daemon that was killed, and frees the minor. Whoever finds the sockets gone leaves both. */
    public void tidyAfterKill() throws DiskException {
        if (UnixSockets.isStale(daemon.socket()) && Patience.await(EXIT_PATIENCE, () -> !daemon.isRunning())) {
            daemon.removeSockets();
            Minors.free(minor);
        }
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

    public Message ask(MessageType type, Fields fields, Duration limit) throws DiskException {
        return daemon.call(Message.request(type, minor, fields), limit);
    }

    /** Returns a line of JSON. */
    public String stats() throws DiskException {
        return ask(MessageType.STATS, ControlClient.QUERY_PATIENCE).trailer().strip();
    }

    public void snapshot(SnapshotRequest request) throws DiskException {
        daemon.call(request.encode(minor), ControlClient.UNLIMITED);
    }

    public void resize(long size) throws DiskException {
        ask(MessageType.RESIZE, new Fields().with("size", size), ControlClient.UNLIMITED);
    }
}
