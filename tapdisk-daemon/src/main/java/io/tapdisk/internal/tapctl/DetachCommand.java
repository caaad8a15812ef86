package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.RunningDisk;
import picocli.CommandLine;

@CommandLine.Command(
        name = "detach",
        description = "Takes a closed minor from its daemon, which ends with its last one.",
        footer = "  tap-ctl detach -p 412 -m 0")
final class DetachCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Override
    void run() throws DiskException {
        RunningDisk disk = target.require();
        boolean last = disk.daemon().list().size() == 1;
        AttachCommand.send(this, disk, MessageType.DETACH);
        if (last) {
            Spawner.awaitExit(disk.daemon());
        }
    }
}
