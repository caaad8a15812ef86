package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Cli;
import java.util.concurrent.Callable;
import picocli.CommandLine;

/** A command of {@code tap-ctl} that succeeds unless it throws. */
abstract class Subcommand implements Callable<Integer> {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    abstract void run() throws DiskException;

    @Override
    public final Integer call() throws DiskException {
        run();
        return 0;
    }

    final void print(Object line) {
        spec.commandLine().getOut().println(line);
    }

    /** Prints on standard error, unless the message is empty. */
    final void warn(String message) {
        if (!message.isEmpty()) {
            Cli.complain(spec, message);
        }
    }

    final CommandLine.ParameterException badUsage(String message) {
        return new CommandLine.ParameterException(spec.commandLine(), message);
    }
}
