package io.tapdisk.internal.tapctl;

import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.HeadStart;
import io.tapdisk.internal.cli.Toolbox;
import picocli.CommandLine;

@CommandLine.Command(
        name = "tap-ctl",
        description = "Lists and controls running disks.",
        subcommands = {
            ListCommand.class,
            AllocateCommand.class,
            FreeCommand.class,
            CreateCommand.class,
            DestroyCommand.class,
            SpawnCommand.class,
            AttachCommand.class,
            DetachCommand.class,
            OpenCommand.class,
            CloseCommand.class,
            PauseCommand.class,
            UnpauseCommand.class,
            StatsCommand.class,
            MajorCommand.class,
            CheckCommand.class,
            SnapshotCommand.class,
            CommitCommand.class,
            MirrorCommand.class,
            ResizeCommand.class,
            ThrottleCommand.class,
            RecoverCommand.class,
            TopCommand.class
        },
        footer = "  tap-ctl destroy -d /dev/loop0")
public final class TapCtl extends Toolbox {
    public static void main(String[] args) {
        HeadStart.onServicesAndSockets();
        Cli.runToEnd(new TapCtl(), args);
    }
}
