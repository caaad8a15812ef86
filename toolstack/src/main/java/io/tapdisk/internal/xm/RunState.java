package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The small commands on a domain that runs. */
final class RunState {
    private RunState() {}

    @Command(description = "Attaches to a domain's console. Ctrl+] leaves it.", footer = "  xm console web1")
    static final class Console extends DomainCommand {
        @Option(
                names = {"-q", "--quiet"},
                description = "Print no error.")
        private boolean quiet;

        @Option(
                names = {"-n", "--num"},
                paramLabel = "N",
                description = "Which of its consoles. Default: 0.")
        private int number;

        @Override
        void run() throws DiskException {
            Program xl = xl().program();
            xl.await(xl.startOnTerminal(Xl.words("console" + (number == 0 ? "" : " -n " + number), guest().id())));
        }

        @Override
        void report(DiskException failure) {
            if (!quiet) {
                super.report(failure);
            }
        }
    }

    @Command(description = "Ends a domain at once, or discards a suspended one's memory.", footer = "  xm destroy web1")
    static final class Destroy extends DomainCommand {
        @Override
        void run() throws DiskException {
            Guest guest = guest();
            boolean hasMemory =
                    guest.suspended() || (guest.stored().isPresent() && store().hasUnfinishedSave(guest.managed()));
            if (guest.running().isPresent() || !hasMemory) {
                xl().run("destroy", guest.unprivilegedId());
            }
            if (hasMemory) {
                store().discardMemory(guest.managed());
            }
        }
    }

    @Command(description = "Takes a domain off the processors.", footer = "  xm pause web1")
    static final class Pause extends DomainCommand {
        @Override
        void run() throws DiskException {
            Guest guest = guest();
            // Xen counts pauses, and one unpause must undo this.
            if (!guest.started().isPaused()) {
                xl().run("pause", guest.unprivilegedId());
            }
        }
    }

    @Command(description = "Lets a paused domain run.", footer = "  xm unpause web1")
    static final class Unpause extends DomainCommand {
        @Override
        void run() throws DiskException {
            Guest guest = guest();
            Running domain = guest.started();
            if (guest.stored().isPresent() && store().isSuspended(guest.managed())) {
                // A resume was cut short. As there, the saved memory must go before the guest runs.
                try (Store.Lock _ = store().lock()) {
                    domain = guest().started();
                    Durably.delete(store().stateOf(guest.managed()));
                }
            }
            if (domain.isPaused()) {
                xl().run("unpause", domain.id());
            }
        }
    }

    @Command(description = "Sends a Linux guest a magic system request.", footer = "  xm sysrq web1 s")
    static final class Sysrq extends DomainCommand {
        @Parameters(index = "1", paramLabel = "LETTER", description = "The request.")
        private String letter = "";

        @Override
        void run() throws DiskException {
            if (!letter.matches("\\p{Graph}")) {
                throw mistake("A system request is one letter or digit, not '" + letter + "'.");
            }
            xl().run("sysrq", guest().id(), letter);
        }
    }

    @Command(description = "Prints how long domains have run.", footer = "  xm uptime -s web1")
    static final class Uptime extends Subcommand {
        @Parameters(paramLabel = DOMAIN, description = "Default: all that run.")
        private List<String> domains = new ArrayList<>();

        @Option(
                names = {"-s", "--short"},
                description = "Print lines like those of uptime(1).")
        private boolean brief;

        @Override
        void run() throws DiskException {
            List<Integer> ids = new ArrayList<>();
            for (Guest guest : domains.isEmpty() ? List.<Guest>of() : findAll(domains)) {
                ids.add(guest.id());
            }
            host().out().print(xl().run(brief ? "uptime -s" : "uptime", ids.toArray()));
        }
    }
}
