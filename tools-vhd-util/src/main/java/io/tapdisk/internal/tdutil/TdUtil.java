package io.tapdisk.internal.tdutil;

import io.tapdisk.internal.cli.Cli;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine;

@CommandLine.Command(
        name = TdUtil.NAME,
        description = "Creates and queries images of the types vhd and aio.",
        subcommands = {CreateCommand.class, SnapshotCommand.class, QueryCommand.class, SetCommand.class},
        footer = "  td-util query vhd -vpf child.vhd")
public final class TdUtil implements Callable<Integer> {
    static final String NAME = "td-util";
    /** What blktap exits with for a command or a type that it does not know. */
    static final int UNKNOWN = 255;

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @CommandLine.Unmatched
    private final List<String> words = new ArrayList<>();

    public static void main(String[] args) {
        Cli.runToEnd(new TdUtil(), args);
    }

    @Override
    public Integer call() {
        if (!words.isEmpty()) {
            Cli.complain(spec, "unknown command '" + words.getFirst() + "'");
        }
        spec.commandLine().usage(spec.commandLine().getErr());
        return UNKNOWN;
    }
}
