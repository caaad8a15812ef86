package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.CpuList;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.Place;
import io.tapdisk.internal.config.Value;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** A domain's virtual processors. */
final class Vcpus {
    private Vcpus() {}

    @Command(description = "Lists virtual processors.", footer = "  xm vcpu-list web1")
    static final class Table extends Subcommand {
        private static final Pattern ROW =
                Pattern.compile(".* (\\d+) +(\\d+) +(\\d+|-) +([-r][-b][-p]) +([\\d.]+) +(\\S+) / \\S+");

        @Parameters(paramLabel = DOMAIN, description = "Default: all.")
        private List<String> domains = new ArrayList<>();

        @Override
        void run() throws DiskException {
            List<Guest> guests = findAll(domains);
            List<Matcher> rows = xl().rows("vcpu-list", ROW);
            printLine("Name", "ID", "VCPU", "CPU", "State", "Time(s)", "CPU Affinity");
            for (Guest guest : guests) {
                for (Matcher row : rows) {
                    if (row.group(1).equals(guest.idText())) {
                        String cpus = row.group(6).replace("all", "any cpu");
                        printLine(
                                guest.name(),
                                row.group(1),
                                row.group(2),
                                row.group(3),
                                row.group(4),
                                row.group(5),
                                cpus);
                    }
                }
                for (int vcpu = 0;
                        guest.running().isEmpty() && vcpu < guest.managed().maxVcpus();
                        vcpu++) {
                    printLine(
                            guest.name(),
                            "",
                            vcpu,
                            "",
                            "",
                            "0.0",
                            affinities(guest.managed()).get(vcpu).replace("all", "any cpu"));
                }
            }
        }

        private void printLine(Object... cells) {
            printRow("%-32s %5s %5s %5s %5s %9s %s", cells);
        }
    }

    /** Returns where each virtual processor of a managed domain may run. */
    private static List<String> affinities(Domain domain) throws DiskException {
        Value cpus = domain.settings().get("cpus").orElse(Value.of(Place.NOWHERE, "all"));
        List<String> lists = new ArrayList<>();
        for (int vcpu = 0; vcpu < domain.maxVcpus(); vcpu++) {
            if (cpus instanceof Value.Items each) {
                lists.add(vcpu < each.items().size() ? each.items().get(vcpu).asText() : "all");
            } else {
                lists.add(cpus.asText());
            }
        }
        return lists;
    }

    @Command(
            description = "Confines virtual processors to some physical ones.",
            footer = "  xm vcpu-pin web1 all 0-3,^1")
    static final class Pin extends DomainCommand {
        @Parameters(index = "1", paramLabel = "VCPU", description = "Its number, or all.")
        private String vcpu = "";

        @Parameters(index = "2", paramLabel = "CPUS", description = "A list such as 0-3,5,^1, or all.")
        private String cpus = "";

        @Override
        void run() throws DiskException {
            if (!vcpu.matches("all|[0-9]{1,5}")) {
                throw mistake("'" + vcpu + "' is neither a virtual processor's number nor all.");
            }
            String list = CpuList.checked(Value.of(Place.NOWHERE, cpus));
            change(running -> xl().run("vcpu-pin", running.id(), vcpu, list), stored -> {
                if (vcpu.equals("all")) {
                    return stored.with("cpus", list);
                }
                List<String> lists = affinities(stored);
                lists.set((int) Value.of(Place.NOWHERE.withKey("VCPU"), vcpu).asNumber(0, lists.size() - 1L), list);
                return stored.with("cpus", lists);
            });
        }
    }

    @Command(description = "Sets how many virtual processors are online.", footer = "  xm vcpu-set web1 2")
    static final class Count extends DomainCommand {
        @Parameters(
                index = "1",
                paramLabel = "COUNT",
                description = "At most what it started with. Under 1 is ignored.")
        private int count;

        @Override
        void run() throws DiskException {
            if (count < 1) {
                guest();
                return;
            }
            change(
                    running -> {
                        long most = LiveConfig.of(host(), running).maxVcpus();
                        if (count > most) {
                            throw mistake("Domain '%s' was started with at most %d virtual processors."
                                    .formatted(running.name(), most));
                        }
                        xl().run("vcpu-set --ignore-host", running.id(), count);
                    },
                    stored -> stored.with("vcpus", count).with("maxvcpus", Math.max(count, stored.maxVcpus())));
        }
    }
}
