package io.tapdisk.internal.tapctl;

import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Toolbox;
import java.util.Set;
import picocli.CommandLine;

@CommandLine.Command(
        name = "tap-ctl",
        description = "Lists and controls running disks.",
        subcommands = {ListCommand.class, DestroyCommand.class, PauseCommand.class, UnpauseCommand.class},
        footer = "  tap-ctl destroy -d /dev/loop0")
public final class TapCtl extends Toolbox {
    public static void main(String[] args) {
        System.exit(Cli.run(new TapCtl(), args));
    }

    @Override
    protected Set<String> unsupportedCommands() {
        return Set.of(
                "allocate", "free", "create", "spawn", "attach", "detach", "open", "close", "stats", "major", "check");
    }
}
