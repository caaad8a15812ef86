package io.tapdisk.build;

import static java.util.stream.Collectors.joining;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import picocli.CommandLine;
import picocli.CommandLine.Help;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/** One command's page, in roff. picocli's own generator writes AsciiDoc, which would take Ruby to convert. */
record ManPage(CommandSpec command, String version, String date) {
    private static final int UNWRAPPED = 10_000;

    String name() {
        return command.qualifiedName("-");
    }

    String text() {
        return ".TH %s 1 %s \"Tapdisk for Java %s\"\n.nh\n.ad l\n"
                        .formatted(escape(name().toUpperCase(Locale.ROOT)), date, version)
                + section("NAME", escape(name()) + " \\- " + summary(command) + "\n")
                + section("SYNOPSIS", synopsis())
                + section("DESCRIPTION", prose(command.usageMessage().description()))
                + section("COMMANDS", subcommands())
                + section("ARGUMENTS", entries(command.positionalParameters()))
                + section("OPTIONS", entries(command.options()))
                + section("EXAMPLES", examples())
                + section("SEE ALSO", seeAlso());
    }

    private static String section(String title, String body) {
        return body.isEmpty() ? "" : ".SH " + title + "\n" + body;
    }

    private static String summary(CommandSpec command) {
        String description = String.join(" ", command.usageMessage().description());
        return escape(description.replaceFirst("\\.( .*)?$", ""));
    }

    private String synopsis() {
        command.usageMessage().width(UNWRAPPED);
        String synopsis = new Help(command, Help.defaultColorScheme(Help.Ansi.OFF)).synopsis(0);
        return synopsis.lines().map(line -> prose(line.strip())).collect(joining(".br\n"));
    }

    private String subcommands() {
        return command.subcommands().values().stream()
                .map(CommandLine::getCommandSpec)
                .map(sub -> ".TP\n" + reference(sub) + "\\&" + summary(sub) + ".\n")
                .collect(joining());
    }

    private static String entries(List<? extends ArgSpec> arguments) {
        return arguments.stream()
                .filter(argument -> !argument.hidden())
                .map(argument -> ".TP\n" + term(argument) + "\n" + prose(argument.description()))
                .collect(joining());
    }

    private static String term(ArgSpec argument) {
        String label = "\\fI" + escape(argument.paramLabel()) + "\\fR";
        if (!(argument instanceof OptionSpec option)) {
            return label;
        }
        String names = Arrays.stream(option.names())
                .map(name -> "\\fB" + escape(name) + "\\fR")
                .collect(joining(", "));
        if (option.arity().max() == 0) {
            return names;
        }
        return option.arity().min() == 0 ? names + "[=" + label + "]" : names + " " + label;
    }

    private String examples() {
        String lines = Arrays.stream(command.usageMessage().footer())
                .flatMap(text -> text.formatted().lines())
                .map(line -> "\\&" + escape(line.strip()) + "\n")
                .collect(joining());
        return lines.isEmpty() ? "" : ".nf\n" + lines + ".fi\n";
    }

    private String seeAlso() {
        String parent = command.parent() == null ? "" : reference(command.parent()) + ".PP\n";
        return parent + "The full manual is in \\fIshare/doc/tapdisk\\fR, under the installation's prefix.\n";
    }

    private static String reference(CommandSpec command) {
        return ".BR " + escape(command.qualifiedName("-")) + " (1)\n";
    }

    /** picocli's texts are format strings. */
    private static String prose(String... texts) {
        return Arrays.stream(texts)
                .flatMap(text -> text.formatted().lines())
                .map(line -> "\\&" + escape(line) + "\n")
                .collect(joining(".br\n"));
    }

    /** Keeps characters as they are typed, so that they can be searched for and copied. */
    private static String escape(String text) {
        return text.replace("\\", "\\e")
                .replace("-", "\\-")
                .replace("'", "\\(aq")
                .replace("`", "\\(ga")
                .replace("^", "\\(ha")
                .replace("~", "\\(ti");
    }
}
