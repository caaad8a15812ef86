package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.config.DiskSpec;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;

/**
 * Stops a domain into a file. xl destroys the domain before that file is finished, so from then on {@code FILE.part} is the
 * only copy of its memory, and {@code FILE} is older than its disks.
 *
 * @param patience how long the tapdisks may take to close the disks
 */
record Suspension(Host host, Daemons daemons, Duration patience) {
    private static final Duration INTERVAL = Duration.ofMillis(200);

    Suspension(Host host) {
        this(host, Daemons.RUNNING, Duration.ofMinutes(2));
    }

    static Path draftOf(Path file) {
        return file.resolveSibling(file.getFileName() + ".part");
    }

    static void requireNoDraft(Path file) throws DiskException {
        if (Files.exists(draftOf(file))) {
            throw new DiskException(Errno.EEXIST, "A save has not finished. " + advice(file));
        }
    }

    private static String advice(Path file) {
        return ("If the domain ended with that save, %s holds its memory: once no tapdisk has its disks, rename it to %s."
                        + " If the domain has run since, delete it.")
                .formatted(draftOf(file), file);
    }

    /** A signal ends the process only once this is over. */
    void save(Running domain, Path named) throws DiskException {
        List<DiskSpec> disks = LiveConfig.of(host, domain).disks();
        CompletableFuture<Boolean> over = new CompletableFuture<>();
        Runtime.getRuntime().addShutdownHook(new Thread(over::join));
        try {
            Path file = MemoryFiles.resolved(named);
            if (MemoryFiles.isStream(file)) {
                new Xl(host).run("save", domain.id(), file);
                settle(disks);
            } else {
                saveThroughDraft(domain, disks, file);
            }
        } finally {
            over.complete(true);
        }
    }

    private void saveThroughDraft(Running domain, List<DiskSpec> disks, Path file) throws DiskException {
        requireNoDraft(file);
        Path draft = draftOf(file);
        try {
            Files.createFile(draft, PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------")));
            Durably.syncFolderOf(draft);
        } catch (IOException e) {
            throw DiskException.of(e, "Unable to create file " + draft);
        }
        try {
            new Xl(host).run("save", domain.id(), draft);
            Durably.sync(draft);
            settle(disks);
            Durably.replace(file, draft);
        } catch (IOException e) {
            DiskException failure = e instanceof DiskException own ? own : DiskException.of(e, file.toString());
            if (runsOn(domain)) {
                Durably.delete(draft);
            }
            throw Files.exists(draft)
                    ? new DiskException(failure.errno(), failure.getMessage() + "\n" + advice(file))
                    : failure;
        }
    }

    private boolean runsOn(Running domain) {
        try {
            return new Xl(host)
                    .running().stream().anyMatch(now -> now.id() == domain.id() && !now.hasStopped() && !now.isDying());
        } catch (DiskException cannotTell) {
            return false;
        }
    }

    /** The memory counts on all that the guest has written, and libxl ignores a script that fails to close a disk. */
    private void settle(List<DiskSpec> disks) throws DiskException {
        long deadline = System.nanoTime() + patience.toNanos();
        for (DiskSpec disk : disks) {
            if (!disk.writable() || !disk.isLocalPath()) {
                continue;
            }
            Path target = Path.of(disk.target());
            while (disk.tapType().isPresent() && daemons.serve(target)) {
                if (System.nanoTime() - deadline >= 0) {
                    throw new DiskException(
                            Errno.EBUSY, target + ": its tapdisk has not closed it; see tap-ctl list and destroy.");
                }
                LockSupport.parkNanos(INTERVAL.toNanos());
            }
            if (disk.tapType().isEmpty() && Files.isRegularFile(target)) {
                try {
                    Durably.sync(target);
                } catch (IOException e) {
                    throw DiskException.of(e, target.toString());
                }
            }
        }
    }
}
