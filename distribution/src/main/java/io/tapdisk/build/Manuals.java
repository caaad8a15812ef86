package io.tapdisk.build;

import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.xm.Xm;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import picocli.AutoComplete;
import picocli.CommandLine;

/** Writes the manual pages and the shell completion of every launcher in a folder, from the commands' own models. */
public final class Manuals {
    private static final Pattern MAIN_CLASS = Pattern.compile("io\\.tapdisk\\.internal\\.[\\w.]+");

    private Manuals() {}

    /** Takes the launchers' folder, the "share" folder to fill, the version and the date. */
    public static void main(String[] args) throws IOException, ReflectiveOperationException {
        Path pages = Files.createDirectories(Path.of(args[1], "man/man1"));
        Path completions = Files.createDirectories(Path.of(args[1], "bash-completion/completions"));
        try (DirectoryStream<Path> launchers = Files.newDirectoryStream(Path.of(args[0]))) {
            for (Path launcher : launchers) {
                String name = launcher.getFileName().toString();
                CommandLine command = Cli.withCommonOptions(modelOf(launcher).setCommandName(name));
                // It is sourced, never run.
                String completion = AutoComplete.bash(name, command).replaceFirst("#!.*\n", "");
                Files.writeString(completions.resolve(name), completion);
                writePages(command, pages, args[2], args[3]);
            }
        }
    }

    private static CommandLine modelOf(Path launcher) throws IOException, ReflectiveOperationException {
        Matcher main = MAIN_CLASS.matcher(Files.readString(launcher));
        if (!main.find()) {
            throw new IOException(launcher + ": names no main class");
        }
        Class<?> type = Class.forName(main.group());
        return type == Xm.class ? Xm.model() : new CommandLine(type);
    }

    private static void writePages(CommandLine command, Path folder, String version, String date) throws IOException {
        ManPage page = new ManPage(command.getCommandSpec(), version, date);
        Files.writeString(folder.resolve(page.name() + ".1"), page.text());
        for (CommandLine subcommand : command.getSubcommands().values()) {
            writePages(subcommand, folder, version, date);
        }
    }
}
