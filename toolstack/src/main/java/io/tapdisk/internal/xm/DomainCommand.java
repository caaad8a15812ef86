package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import picocli.CommandLine.Parameters;

/** A command whose first operand is a domain. */
abstract class DomainCommand extends Subcommand {
    @Parameters(index = "0", paramLabel = DOMAIN, description = DOMAIN_HELP)
    private String domain = "";

    final Guest guest() throws DiskException {
        return find(domain);
    }

    final void change(LiveChange live, Edit edit) throws DiskException {
        change(domain, live, edit);
    }
}
