package io.tapdisk.internal.cli;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import picocli.CommandLine;

/** Runs a command the way the C tools behave: getopt's syntax, one line for a failure, and its errno as the status. */
public final class Cli {
    private static final char UNDECODABLE = '\uFFFD';

    static {
        // picocli would look for these by reflection at every start, and no option has such a type.
        System.setProperty("picocli.converters.excludes", "java.sql.*,java.time.*");
        System.setProperty("picocli.disable.closures", "true");
    }

    private Cli() {}

    /**
     * Runs a process's command. It returns only if the process then ends by itself with success, which is quicker than
     * {@link System#exit}: that searches every jar for a logger.
     */
    public static void runToEnd(Object command, String... args) {
        int status = run(command, args);
        if (status != 0 || Thread.activeCount() > 1) {
            System.exit(status);
        }
    }

    public static int run(Object command, String... args) {
        CompletableFuture<?> nativeCalls = HeadStart.onNativeCalls();
        return parseAndRun(
                command.getClass().getAnnotation(CommandLine.Command.class).name(), command, nativeCalls, args);
    }

    /** As {@link #run}, for a program that borrows another's subcommand. */
    public static int runAs(String name, Object command, String... args) {
        return parseAndRun(name, command, HeadStart.onNativeCalls(), args);
    }

    private static int parseAndRun(String name, Object command, CompletableFuture<?> nativeCalls, String... args) {
        CommandLine line = withCommonOptions(withNamedSubcommand(command, args)
                .orElseGet(() -> new CommandLine(command))
                .setCommandName(name));
        return line.setExpandAtFiles(false)
                .setOverwrittenOptionsAllowed(true)
                .setAllowOptionsAsOptionParameters(true)
                .setAllowSubcommandsAsOptionParameters(true)
                .setColorScheme(CommandLine.Help.defaultColorScheme(CommandLine.Help.Ansi.OFF))
                .setExecutionStrategy(parsed -> {
                    nativeCalls.join();
                    return execute(parsed);
                })
                .setParameterExceptionHandler((mistake, _) -> badUsage(mistake))
                .setExecutionExceptionHandler((failure, failed, _) -> failed(failure, failed))
                .execute(args);
    }

    /** Completes a model. The manual pages and the shell's completion are made from the result. */
    public static CommandLine withCommonOptions(CommandLine line) {
        line.addMixin("common", new CommonOptions());
        line.getSubcommands().values().forEach(subcommand -> subcommand.addMixin("common", new CommonOptions()));
        return line;
    }

    /** Building the model of every subcommand would take longer than running one. */
    private static Optional<CommandLine> withNamedSubcommand(Object command, String... args) {
        return Arrays.stream(command.getClass()
                        .getAnnotation(CommandLine.Command.class)
                        .subcommands())
                .filter(subcommand -> args.length > 0
                        && subcommand
                                .getAnnotation(CommandLine.Command.class)
                                .name()
                                .equals(args[0]))
                .findFirst()
                .map(subcommand -> new CommandLine(CommandLine.Model.CommandSpec.create()).addSubcommand(subcommand));
    }

    private static int execute(CommandLine.ParseResult parsed) {
        CommandLine.ParseResult last = parsed.hasSubcommand() ? parsed.subcommand() : parsed;
        for (String argument : parsed.originalArgs()) {
            // The original bytes are lost by now, and the name would lead to another file.
            if (argument.indexOf(UNDECODABLE) >= 0) {
                complain(parsed.commandSpec(), argument + ": the name is not valid UTF-8");
                return statusesOf(last.commandSpec()).ofFailure(Errno.EINVAL);
            }
        }
        int status = new CommandLine.RunLast().execute(parsed);

        try {
            requireOutputWritten();
        } catch (DiskException e) {
            return report(e, last.commandSpec());
        }
        // Some of blktap's commands fail after -h. They say so here, and --help always succeeds.
        boolean askedWithLongName = parsed.originalArgs().contains("--help");
        return last.isUsageHelpRequested() && askedWithLongName ? 0 : status;
    }

    private static int badUsage(CommandLine.ParameterException mistake) {
        CommandLine.Model.CommandSpec spec = mistake.getCommandLine().getCommandSpec();
        complain(spec, mistake.getMessage() + " (see " + spec.qualifiedName() + " --help)");
        return statusesOf(spec).ofBadUsage();
    }

    private static Statuses statusesOf(CommandLine.Model.CommandSpec command) {
        return command.userObject() instanceof Statuses own ? own : new Statuses() {};
    }

    private static int failed(Exception failure, CommandLine command) throws Exception {
        if (failure instanceof DiskException known) {
            return report(known, command.getCommandSpec());
        }
        throw failure;
    }

    private static int report(DiskException failure, CommandLine.Model.CommandSpec command) {
        boolean lostFolder = failure.errno() == Errno.ENOENT
                && Path.of("").toAbsolutePath().toString().indexOf(UNDECODABLE) >= 0;
        complain(command, failure.getMessage() + (lostFolder ? " (the working folder's name is not valid UTF-8)" : ""));
        return statusesOf(command).ofFailure(failure.errno());
    }

    /** Java's standard output hides its failures until it is asked. */
    public static void requireOutputWritten() throws DiskException {
        if (System.out.checkError()) {
            throw new DiskException(Errno.EIO, "cannot write to standard output");
        }
    }

    /** Prints one line on standard error, whatever a file's name or content has put into the message. */
    public static void complain(CommandLine.Model.CommandSpec command, String message) {
        command.commandLine().getErr().println(command.root().name() + ": " + Output.printable(message));
    }
}
