package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Asks guests to shut down or reboot, and waits for what their configurations make of that. */
abstract class Stopping extends Subcommand {
    private static final Duration INTERVAL = Duration.ofMillis(500);

    /** For xl to remove a stopped domain, and again for it to make the next. Hotplug scripts run in both. */
    private static final Duration PATIENCE = Duration.ofMinutes(3);

    @Parameters(arity = "0..1", paramLabel = DOMAIN, description = DOMAIN_HELP)
    private @Nullable String domain;

    @Option(
            names = {"-a", "--all"},
            description = "All guests.")
    private boolean all;

    @Option(
            names = {"-w", "--wait"},
            description = "Return only when it is over.")
    private boolean wait;

    @Command(description = "Asks a guest to shut down.", footer = "  xm shutdown -w web1")
    static final class Shutdown extends Stopping {
        @Option(
                names = {"-R", "--reboot"},
                description = "Reboot instead.")
        private boolean reboot;

        @Option(
                names = {"-H", "--halt"},
                description = "Do not reboot, which is the default.")
        private boolean halt;

        @Override
        void run() throws DiskException {
            if (halt && reboot) {
                throw mistake("Give -H or -R, but not both.");
            }
            stop(reboot);
        }
    }

    @Command(description = "Asks a guest to reboot.", footer = "  xm reboot -w web1")
    static final class Reboot extends Stopping {
        @Override
        void run() throws DiskException {
            stop(true);
        }
    }

    final void stop(boolean reboot) throws DiskException {
        if (all == (domain != null)) {
            throw mistake("Give either a domain or -a.");
        }
        // With -F, an HVM guest without Xen's drivers has its button pressed.
        String command = (reboot ? "reboot" : "shutdown") + " -F" + (wait ? " -w" : "");
        List<Running> asked = new ArrayList<>();
        if (domain != null) {
            Guest guest = find(domain);
            guest.unprivilegedId();
            asked.add(guest.started());
        } else {
            xl().running().stream().filter(running -> running.id() != 0).forEach(asked::add);
        }
        Map<Running, String> actions = new LinkedHashMap<>();
        for (Running running : wait ? asked : List.<Running>of()) {
            actions.put(
                    running, LiveConfig.of(host(), running).settings().text(reboot ? "on_reboot" : "on_poweroff", ""));
        }
        if (all) {
            xl().run(command + " -a");
        } else {
            xl().run(command, asked.getFirst().id());
        }
        for (Map.Entry<Running, String> entry : actions.entrySet()) {
            await(entry.getKey(), entry.getValue(), reboot);
        }
        if (wait) {
            print(reboot ? "All domains rebooted" : "All domains terminated");
        }
    }

    /** xl has returned once the guest had stopped, but its disks are closed only when the domain is gone. */
    private void await(Running old, String action, boolean reboot) throws DiskException {
        boolean returns = reboot && action.endsWith("restart");
        boolean stays = action.equals("preserve") || action.equals("rename-restart");
        long deadline = System.nanoTime() + PATIENCE.toNanos();
        while (true) {
            List<Running> now =
                    xl().running().stream().filter(found -> !found.isDying()).toList();
            Optional<Running> same =
                    now.stream().filter(found -> found.id() == old.id()).findFirst();
            if (same.isPresent() && !same.get().hasStopped()) {
                // xl leaves out domains such as xenstore's.
                return;
            }
            boolean back = now.stream()
                    .anyMatch(found -> found.id() != old.id() && found.uuid().equals(old.uuid()) && !found.isPaused());
            if (returns ? back : stays || same.isEmpty()) {
                printRow("Domain %s %s", old.name(), returns ? "rebooted" : "terminated");
                return;
            } else if (System.nanoTime() - deadline > 0) {
                throw mistake("Domain '%s' has stopped, but xl has not %s it. See xm log."
                        .formatted(old.name(), same.isPresent() ? "removed" : "restarted"));
            }
            LockSupport.parkNanos(INTERVAL.toNanos());
        }
    }
}
