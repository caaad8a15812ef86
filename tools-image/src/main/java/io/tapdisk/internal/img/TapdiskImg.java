package io.tapdisk.internal.img;

import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Statuses;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine;

@CommandLine.Command(
        name = "tapdisk-img",
        description =
                "Describes, makes, converts, compares and checks raw, VHD, qcow and qcow2 images, as qemu-img does.",
        subcommands = {
            InfoCommand.class,
            CreateCommand.class,
            ConvertCommand.class,
            CompareCommand.class,
            CheckCommand.class,
            MapCommand.class,
            ResizeCommand.class,
            SnapshotCommand.class
        },
        footer = "  tapdisk-img convert -O qcow2 child.vhd disk.qcow2")
public final class TapdiskImg implements Callable<Integer>, Statuses {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @CommandLine.Unmatched
    private final List<String> words = new ArrayList<>();

    public static void main(String[] args) {
        Cli.runToEnd(new TapdiskImg(), args);
    }

    @Override
    public Integer call() {
        if (!words.isEmpty()) {
            Cli.complain(spec, "unknown command '" + words.getFirst() + "'");
        }
        spec.commandLine().usage(spec.commandLine().getErr());
        return Subcommand.FAILED;
    }

    @Override
    public int ofFailure(int errno) {
        return Subcommand.FAILED;
    }
}
