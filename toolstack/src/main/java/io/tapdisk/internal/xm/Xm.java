package io.tapdisk.internal.xm;

import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Output;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine;

/** Manages Xen's domains, with the syntax and output of the xm of Xen 4.4. */
public final class Xm {
    private Xm() {}

    public static void main(String[] args) {
        System.exit(run(Host.real(), List.of(args)));
    }

    /** Returns the whole command, for the manual pages and the shell's completion. */
    public static CommandLine model() {
        CommandLine.Model.CommandSpec spec = CommandLine.Model.CommandSpec.create();
        spec.usageMessage().description("Manages Xen's domains.").footer("  xm create -c ./web.cfg");
        CommandLine line = new CommandLine(spec);
        for (Catalogue entry : Catalogue.values()) {
            line.addSubcommand(entry.word(), entry.create());
        }
        return line;
    }

    static int run(Host host, List<String> words) {
        if (words.isEmpty()) {
            run(host, List.of("help"));
            return 1;
        }
        String first = words.getFirst();
        if (first.equals("-h") || first.equals("--help")) {
            return run(host, List.of("help", "--long"));
        } else if (first.equals("--version")) {
            return run(host, List.of("help", first));
        }
        Optional<Catalogue> entry = Catalogue.find(first);
        if (entry.isEmpty()) {
            List<String> matches =
                    Catalogue.startingWith(first).stream().map(Catalogue::word).toList();
            String problem = matches.isEmpty()
                    ? "not found! xm help --long lists them."
                    : "is ambiguous: " + String.join(", ", matches);
            host.err()
                    .println(Output.printable("Error: "
                            + Retired.adviceFor(first)
                                    .map(advice -> first + ": " + advice)
                                    .orElse("Subcommand " + first + " " + problem)));
            return 1;
        }
        return Cli.runAs(
                "xm " + entry.get().word(),
                entry.get().create().on(host),
                words.stream().skip(1).toArray(String[]::new));
    }
}
