package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.Place;
import io.tapdisk.internal.config.Settings;
import io.tapdisk.internal.config.Value;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Also for credit2, which is now Xen's default and has the same two settings. */
@Command(description = "Shows or sets domains' shares of the processors.", footer = "  xm sched-credit -d web1 -w 512")
final class SchedCreditCommand extends Subcommand {
    private static final Pattern ROW = Pattern.compile(".* (\\d+) +(\\d+) +(\\d+)");
    private static final int DEFAULT_WEIGHT = 256;
    private static final int MAX = 65_535;

    @Option(
            names = {"-d", "--domain"},
            paramLabel = DOMAIN,
            description = DOMAIN_HELP)
    private @Nullable String domain;

    @Option(
            names = {"-w", "--weight"},
            paramLabel = "WEIGHT",
            description = "Its share under contention, from 1 to 65535.")
    private @Nullable String weight;

    @Option(
            names = {"-c", "--cap"},
            paramLabel = "CAP",
            description = "The most that it gets, in per cent of one processor. 0 is no limit.")
    private @Nullable String cap;

    @Override
    void run() throws DiskException {
        String scheduler = xl().info().getOrDefault("xen_scheduler", "unknown");
        if (!scheduler.matches("credit2?")) {
            throw mistake("Xen is running with the " + scheduler + " scheduler");
        }
        if (weight == null && cap == null) {
            show("sched-" + scheduler);
            return;
        } else if (domain == null) {
            throw mistake("No domain given.");
        }
        Settings shares = new Settings();
        String options = option("-w", weight, 1, "cpu_weight", shares) + option("-c", cap, 0, "cap", shares);
        change(
                domain,
                running -> xl().run("sched-" + scheduler + " -d " + running.id() + options),
                stored -> new Domain(stored.settings().copy().setAll(shares), stored.disks(), stored.vifs()));
    }

    private static String option(String flag, @Nullable String text, int least, String key, Settings shares)
            throws DiskException {
        if (text == null) {
            return "";
        }
        long number = Value.of(Place.NOWHERE.withKey(flag), text).asNumber(least, MAX);
        shares.set(key, number);
        return " " + flag + " " + number;
    }

    private void show(String command) throws DiskException {
        List<Guest> guests = findAll(domain == null ? List.of() : List.of(domain));
        List<Matcher> rows = xl().rows(command, ROW);
        printLine("Name", "ID", "Weight", "Cap");
        for (Guest guest : guests) {
            if (guest.running().isEmpty()) {
                Settings stored = guest.managed().settings();
                printLine(guest.name(), "", stored.text("cpu_weight", "" + DEFAULT_WEIGHT), stored.text("cap", "0"));
            }
            rows.stream()
                    .filter(row -> row.group(1).equals(guest.idText()))
                    .forEach(row -> printLine(guest.name(), row.group(1), row.group(2), row.group(3)));
        }
    }

    private void printLine(Object... cells) {
        printRow("%-32s %5s %6s %4s", cells);
    }
}
