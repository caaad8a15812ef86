package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.file.LinuxStorage;
import java.util.Optional;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "snapshot",
        description =
                "Makes a child of a disk's image, and moves the disk on to it. A paused disk stays paused. On failure the disk keeps its image.",
        footer = "  tap-ctl snapshot -d /dev/loop0 -n child.vhd")
final class SnapshotCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Option(names = "-n", required = true, paramLabel = "CHILD", description = "The new image, which must not exist.")
    private String child = "";

    @Override
    void run() throws DiskException {
        target.require().snapshot(new SnapshotRequest(LinuxStorage.absolute(child), 0, Optional.empty()));
    }
}
