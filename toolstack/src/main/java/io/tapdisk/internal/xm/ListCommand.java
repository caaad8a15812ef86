package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.DomainSxp;
import io.tapdisk.internal.config.Settings;
import io.tapdisk.internal.config.Sxp;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.IntStream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(description = "Lists domains.", footer = "  xm list --state=running")
final class ListCommand extends Subcommand {
    @Parameters(paramLabel = DOMAIN, description = "Default: all.")
    private List<String> domains = new ArrayList<>();

    @Option(
            names = {"-l", "--long"},
            description = "Print each one's configuration and state as SXP.")
    private boolean asSxp;

    @Option(names = "--label", description = "Add the XSM labels, and sort by them.")
    private boolean labels;

    @Option(
            names = "--state",
            paramLabel = "STATE",
            description = "Only running, blocked, paused, shutdown, crashed, dying, halted or suspended ones.")
    private String state = "all";

    @Override
    void run() throws DiskException {
        String wanted = state.toLowerCase(Locale.ROOT);
        if (!Guest.STATES.contains(wanted)) {
            throw mistake("--state must be one of " + String.join(", ", Guest.STATES) + ".");
        } else if (!wanted.equals("all") && !domains.isEmpty()) {
            throw mistake("Give a state or domains, but not both.");
        }
        List<Guest> guests = findAll(domains).stream()
                .filter(guest -> guest.isIn(wanted))
                .sorted(Comparator.comparing(guest -> labels ? label(guest).toLowerCase(Locale.ROOT) : ""))
                .toList();
        if (!asSxp) {
            printRow(
                    "%-40s %5s %5s %5s %10s %9s%s",
                    "Name", "ID", "Mem", "VCPUs", "State", "Time(s)", labels ? " Label" : "");
        }
        for (Guest guest : guests) {
            if (asSxp) {
                printSxp(guest);
            } else {
                printSummary(guest);
            }
        }
    }

    private static String label(Guest guest) {
        return guest.running().map(Running::label).orElse("-");
    }

    private void printSummary(Guest guest) throws DiskException {
        Optional<Running> running = guest.running();
        printRow(
                "%-40s %5s %5d %5d %10s %8s%s",
                guest.name(),
                guest.idText(),
                running.isPresent() ? running.get().memory() : guest.managed().memory(),
                running.isPresent() ? running.get().vcpus() : guest.managed().vcpus(),
                running.map(Running::state).orElse(""),
                running.map(Running::seconds).orElse("0.0"),
                labels ? "  " + label(guest) : "");
    }

    private void printSxp(Guest guest) throws DiskException {
        Settings status = new Settings().set("status", status(guest));
        guest.running()
                .ifPresent(running -> status.set("domid", running.id())
                        .set("state", running.state())
                        .set("online_vcpus", running.vcpus())
                        .set("cpu_time", running.seconds()));
        print(Sxp.print(DomainSxp.of("domain", guest.configuration(host()), status)));
    }

    /** xend's number for the power state. */
    private static int status(Guest guest) {
        List<String> states = List.of("halted", "paused", "running", "suspended", "shutdown", "crashed");
        return IntStream.range(0, states.size())
                .filter(index -> guest.isIn(states.get(index)))
                .max()
                .orElse(states.size());
    }
}
