package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(description = "Lists the subcommands, or explains one.", footer = "  xm help create")
final class HelpCommand extends Subcommand {
    @Option(
            names = {"-l", "--long"},
            description = "List all subcommands, by group.")
    private boolean all;

    @Parameters(arity = "0..1", paramLabel = "SUBCOMMAND", description = "The one to explain.")
    private @Nullable String subcommand;

    @Override
    void run() throws DiskException {
        if (subcommand != null) {
            if (Xm.run(host(), List.of(subcommand, "--help")) != 0) {
                throw mistake("There is no help for " + subcommand + ".");
            }
            return;
        }
        print("Usage: xm <subcommand> [args]\n\nManages Xen's domains.");
        if (all) {
            for (Catalogue.Group group : Catalogue.Group.values()) {
                String title = group.name().replace('_', ' ');
                list(title.charAt(0) + title.substring(1).toLowerCase(Locale.ROOT), entry -> entry.group == group);
            }
        } else {
            list("Common subcommands", entry -> entry.common);
        }
        print("\nxm help --long lists all subcommands, and xm help SUBCOMMAND explains one.");
    }

    private void list(String title, Predicate<Catalogue> chosen) {
        print("\n" + title + ":");
        Arrays.stream(Catalogue.values())
                .filter(chosen)
                .forEach(entry -> printRow(" %-20s %s", entry.word(), entry.description()));
    }
}
