package io.tapdisk.internal.cli;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine;

/** A program that is a set of subcommands. */
public abstract class Toolbox implements Callable<Integer> {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @CommandLine.Unmatched
    private final List<String> words = new ArrayList<>();

    /** With no command or an unknown one, blktap lists its commands and succeeds. */
    @Override
    public final Integer call() {
        if (!words.isEmpty()) {
            Cli.complain(spec, "unknown command '" + words.getFirst() + "'");
        }
        spec.commandLine().usage(spec.commandLine().getOut());
        return 0;
    }
}
