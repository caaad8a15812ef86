package io.tapdisk.internal.vhdutil;

import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Toolbox;
import picocli.CommandLine;

@CommandLine.Command(
        name = "vhd-util",
        description = "Creates, inspects, changes and merges VHD images.",
        subcommands = {
            CreateCommand.class,
            SnapshotCommand.class,
            QueryCommand.class,
            ReadCommand.class,
            SetCommand.class,
            RepairCommand.class,
            ResizeCommand.class,
            RevertCommand.class,
            FillCommand.class,
            CoalesceCommand.class,
            ModifyCommand.class,
            ScanCommand.class,
            CheckCommand.class,
            KeyCommand.class,
            CopyCommand.class,
            ConvertCommand.class,
            CompactCommand.class
        },
        footer = "  vhd-util create -n base.vhd -s 1024")
public final class VhdUtil extends Toolbox {
    public static void main(String[] args) {
        Cli.runToEnd(new VhdUtil(), args);
    }
}
