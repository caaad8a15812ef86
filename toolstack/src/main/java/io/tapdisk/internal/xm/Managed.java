package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Domain;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Domains that are known while they do not run. */
final class Managed {
    private Managed() {}

    @Command(description = "Stores a domain's configuration, for xm start.", footer = "  xm new web1")
    static final class New extends ConfigCommand {
        @Override
        void run(Domain domain) throws DiskException {
            store().create();
            try (Store.Lock _ = store().lock()) {
                List<Guest> others = new ArrayList<>();
                for (Guest guest : Guest.all(host())) {
                    if (!guest.uuid().equals(domain.uuid())) {
                        others.add(guest);
                    } else if (guest.suspended()) {
                        throw guest.error("is suspended; resume it first");
                    }
                }
                Guest.requireFree(others, domain.name(), "");
                store().save(store().checked(identified(domain)));
            }
        }
    }

    @Command(description = "Starts a managed domain.", footer = "  xm start web1")
    static final class Start extends DomainCommand {
        @Option(
                names = {"-p", "--paused"},
                description = "Leave the domain paused.")
        private boolean paused;

        @Option(
                names = {"-c", "--console_autoconnect"},
                description = "Attach to its console.")
        private boolean console;

        @Mixin
        private final ViewerOptions viewer = new ViewerOptions();

        @Override
        void run() throws DiskException {
            viewer.requireAbsent();
            try (Store.Lock lock = store().lock()) {
                Guest guest = guest();
                Domain domain = guest.managed();
                if (guest.running().isPresent()) {
                    throw guest.error("is already running");
                } else if (guest.suspended()) {
                    throw guest.error("is suspended; xm resume continues it, and xm destroy discards its memory");
                } else if (console) {
                    lock.release();
                }
                Suspension.requireNoDraft(store().stateOf(domain));
                new Launch(host(), paused, console, true).start(domain);
            }
        }
    }

    @Command(description = "Stops a managed domain, and keeps its memory for xm resume.", footer = "  xm suspend web1")
    static final class Suspend extends DomainCommand {
        @Override
        void run() throws DiskException {
            try (Store.Lock _ = store().lock()) {
                Guest guest = guest();
                guest.unprivilegedId();
                new Suspension(host()).save(guest.started(), store().stateOf(guest.managed()));
            }
        }
    }

    @Command(description = "Continues a suspended domain.", footer = "  xm resume web1")
    static final class Resume extends DomainCommand {
        @Option(
                names = {"-p", "--paused"},
                description = "Leave the domain paused.")
        private boolean paused;

        @Override
        void run() throws DiskException {
            try (Store.Lock _ = store().lock()) {
                Guest guest = guest();
                Domain domain = guest.managed();
                Suspension.requireNoDraft(store().stateOf(domain));
                if (!guest.suspended()) {
                    throw guest.error("is not suspended");
                }
                xl().run("restore -p", store().stateOf(domain));
                int id = Launch.find(xl(), domain)
                        .orElseThrow(() -> guest.error("has not come back. See xm log"))
                        .id();
                // Once the guest has written to its disks, a second resume from this memory would corrupt them.
                Durably.delete(store().stateOf(domain));
                if (!paused) {
                    xl().run("unpause", id);
                }
            }
        }
    }

    @Command(description = "Forgets a managed domain. Its disks stay.", footer = "  xm delete web1")
    static final class Delete extends DomainCommand {
        @Override
        void run() throws DiskException {
            try (Store.Lock _ = store().lock()) {
                Guest guest = guest();
                Domain domain = guest.managed();
                if (guest.running().isPresent()) {
                    throw guest.error("is still running");
                } else if (guest.suspended()) {
                    throw guest.error("is suspended; xm destroy discards its memory");
                }
                Suspension.requireNoDraft(store().stateOf(domain));
                store().delete(domain);
            }
        }
    }
}
