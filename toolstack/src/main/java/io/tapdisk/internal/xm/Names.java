package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.Place;
import io.tapdisk.internal.config.Value;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** Domains' names and numbers. */
final class Names {
    private Names() {}

    @Command(description = "Prints a domain's number, or None if it does not run.", footer = "  xm domid web1")
    static final class Domid extends DomainCommand {
        @Override
        void run() throws DiskException {
            String id = guest().idText();
            print(id.isEmpty() ? "None" : id);
        }
    }

    @Command(description = "Prints a domain's name.", footer = "  xm domname 3")
    static final class Domname extends DomainCommand {
        @Override
        void run() throws DiskException {
            printRow("%s", guest().name());
        }
    }

    @Command(description = "Gives a domain another name.", footer = "  xm rename web1 web2")
    static final class Rename extends DomainCommand {
        @Parameters(index = "1", paramLabel = "NAME", description = "The new name.")
        private String name = "";

        @Override
        void run() throws DiskException {
            Domain.checkedName(Value.of(Place.NOWHERE, name));
            Guest.requireFree(Guest.all(host()), name, "");
            change(running -> xl().run("rename", running.id(), name), stored -> stored.with("name", name));
        }
    }
}
