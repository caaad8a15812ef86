package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.Minor;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine;

@CommandLine.Command(
        name = "destroy",
        description =
                "Removes a disk's device, flushes and closes its image, and ends its daemon. A device in use is refused.",
        footer = "  tap-ctl destroy -d /dev/loop0")
final class DestroyCommand implements Callable<Integer> {
    private static final Duration EXIT_PATIENCE = Duration.ofSeconds(5);

    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @CommandLine.Option(
            names = "-t",
            paramLabel = "SECONDS",
            description = "Stop waiting after this long, with status 110.")
    private int timeoutSeconds;

    @Override
    public Integer call() throws DiskException {
        Optional<RunningDisk> disk = target.find();
        if (disk.isPresent()) {
            destroy(disk.get(), timeoutSeconds > 0 ? Duration.ofSeconds(timeoutSeconds) : ControlClient.UNLIMITED);
        } else if (!removeOrphan()) {
            throw target.notServed();
        }
        return 0;
    }

    private static void destroy(RunningDisk disk, Duration limit) throws DiskException {
        try {
            disk.ask(MessageType.CLOSE, limit);
        } catch (DiskException failure) {
            // A failed last flush still closes the image, and then its daemon must not linger.
            if (failure.errno() != Errno.ETIMEDOUT && failure.errno() != Errno.EBUSY) {
                try {
                    detach(disk, limit);
                } catch (DiskException stillOpen) {
                    failure.addSuppressed(stillOpen);
                }
            }
            throw failure;
        }
        detach(disk, limit);
    }

    private static void detach(RunningDisk disk, Duration limit) throws DiskException {
        ControlClient daemon = disk.daemon();
        boolean last = daemon.list().size() == 1;
        disk.ask(MessageType.DETACH, limit);
        Minor.free(disk.minor());
        if (last) {
            Patience.await(EXIT_PATIENCE, () -> !daemon.isRunning());
        }
    }

    private boolean removeOrphan() throws DiskException {
        Optional<Path> device = LinuxStorage.blocking().locate(Path.of(target.address()));
        if (device.flatMap(FileStatus::of).filter(FileStatus::isBlockDevice).isPresent()) {
            for (Frontend frontend : Frontends.installed()) {
                if (frontend.removeOrphan(device.orElseThrow())) {
                    return true;
                }
            }
        }
        return false;
    }
}
