package io.tapdisk.internal.img;

import picocli.CommandLine;
import picocli.CommandLine.Option;

/** The choice between text and JSON. */
final class OutputOption {
    private boolean json;

    @CommandLine.Spec(CommandLine.Spec.Target.MIXEE)
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "--output", paramLabel = "human|json", description = "The form of the output.")
    void choose(String form) {
        json = form.equals("json");
        if (!json && !form.equals("human")) {
            throw new CommandLine.ParameterException(spec.commandLine(), "--output takes human or json");
        }
    }

    boolean isJson() {
        return json;
    }
}
