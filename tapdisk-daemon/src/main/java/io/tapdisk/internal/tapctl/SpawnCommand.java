package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.ThisProcess;
import picocli.CommandLine;

@CommandLine.Command(
        name = "spawn",
        description = "Starts a daemon with no disk, and prints its pid.",
        footer = "  pid=$(tap-ctl spawn)")
final class SpawnCommand extends Subcommand {
    @Override
    void run() throws DiskException {
        print((ThisProcess.writesToTerminal() ? "tapdisk spawned with pid " : "")
                + Spawner.spawn().pid());
    }
}
