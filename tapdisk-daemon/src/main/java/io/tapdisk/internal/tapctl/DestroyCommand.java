package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.Minor;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine;

@CommandLine.Command(
        name = "destroy",
        description =
                "Removes a disk's device, flushes and closes its image, and ends its daemon. A device in use is refused; NBD clients are disconnected.",
        footer = "  tap-ctl destroy -d /dev/loop0")
final class DestroyCommand implements Callable<Integer> {
    private static final Duration EXIT_PATIENCE = Duration.ofSeconds(5);

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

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

    private void destroy(RunningDisk disk, Duration limit) throws DiskException {
        ControlClient daemon = disk.daemon();
        boolean last = daemon.list().size() == 1;
        if (daemon.describe(disk.minor()).isPresent()) {
            String warning = disk.ask(MessageType.DESTROY, limit).trailer();
            if (!warning.isEmpty()) {
                Cli.complain(spec, warning);
            }
        } else {
            disk.ask(MessageType.CLOSE, limit);
            disk.ask(MessageType.DETACH, limit);
            Minor.free(disk.minor());
        }
        if (last) {
            Patience.await(EXIT_PATIENCE, () -> !daemon.isRunning());
        }
    }

    private boolean removeOrphan() throws DiskException {
        Optional<Path> node = LinuxStorage.blocking().locate(target.node());
        for (Frontend frontend : Frontends.installed()) {
            if (node.isPresent() && frontend.removeOrphan(node.get())) {
                return true;
            }
        }
        return false;
    }
}
