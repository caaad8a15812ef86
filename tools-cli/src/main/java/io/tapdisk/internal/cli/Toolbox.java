package io.tapdisk.internal.cli;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import picocli.CommandLine;

/** A program that is a set of subcommands. */
public abstract class Toolbox implements Callable<Integer> {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @CommandLine.Unmatched
    private final List<String> words = new ArrayList<>();

    /** Returns the commands that blktap's program has and this one lacks. */
    protected Set<String> unsupportedCommands() {
        return Set.of();
    }

    /**
     * With no command or an unknown one, blktap lists its commands and succeeds. But a script that asks for a real one
     * must never take silence for success.
     */
    @Override
    public final Integer call() throws DiskException {
        if (!words.isEmpty() && unsupportedCommands().contains(words.getFirst())) {
            throw new DiskException(Errno.ENOSYS, "the command '" + words.getFirst() + "' is not supported");
        }
        if (!words.isEmpty()) {
            Cli.complain(spec, "unknown command '" + words.getFirst() + "'");
        }
        spec.commandLine().usage(spec.commandLine().getOut());
        return 0;
    }
}
