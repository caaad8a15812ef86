package io.tapdisk.internal.vhdutil;

import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Toolbox;
import java.util.Set;
import picocli.CommandLine;

@CommandLine.Command(
        name = "vhd-util",
        description = "Creates and inspects VHD images.",
        subcommands = {CreateCommand.class, SnapshotCommand.class, QueryCommand.class},
        footer = "  vhd-util create -n base.vhd -s 1024")
public final class VhdUtil extends Toolbox {
    public static void main(String[] args) {
        System.exit(Cli.run(new VhdUtil(), args));
    }

    @Override
    protected Set<String> unsupportedCommands() {
        return Set.of(
                "read",
                "set",
                "repair",
                "resize",
                "fill",
                "coalesce",
                "modify",
                "scan",
                "check",
                "revert",
                "key",
                "copy");
    }
}
