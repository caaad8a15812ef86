package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.file.LinuxStorage;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "unpause",
        description = "Reopens a paused disk. On failure it stays paused.",
        footer = "  tap-ctl unpause -d /dev/loop0 -a vhd:child.vhd")
final class UnpauseCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Option(names = "-a", paramLabel = "TYPE:PATH", description = "Go on with this image, of the same size, instead.")
    private @Nullable String image;

    @Option(
            names = "-c",
            paramLabel = "LOG",
            description = "Mark each change in this changed-block log. Without it, changes are no longer tracked.")
    private @Nullable String changeLog;

    @Option(
            names = "-2",
            paramLabel = "TYPE:PATH",
            description =
                    "Repeat each write in this secondary image; null for none. Without it, the disk keeps the one that it has.")
    private String secondary = "";

    @Option(names = "-s", description = "Use the secondary image only if the first runs out of space.")
    private boolean standby;

    @Override
    void run() throws DiskException {
        RunningDisk disk = target.require();
        OpenRequest request = new OpenRequest(
                image == null ? "" : ImageOptions.absolute(image),
                (secondary.isEmpty() ? 0 : OpenRequest.SECONDARY) | (standby ? OpenRequest.STANDBY : 0),
                OpenRequest.NO_PARENT,
                0,
                ImageOptions.secondaryNamed(secondary),
                Optional.ofNullable(changeLog).map(LinuxStorage::absolute),
                Optional.empty(),
                Optional.empty());

        disk.daemon().call(request.asResume(disk.minor()), ControlClient.UNLIMITED);
    }
}
