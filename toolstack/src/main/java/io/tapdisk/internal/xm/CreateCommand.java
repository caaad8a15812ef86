package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Domain;
import picocli.CommandLine.Command;

@Command(
        description = "Starts a domain from a file.",
        footer = "  xm create web1 memory=512 disk=tap:vhd:/srv/web1.vhd,xvda,w")
final class CreateCommand extends ConfigCommand {
    @Override
    void run(Domain domain) throws DiskException {
        Guest.requireFree(Guest.all(host()), domain.name(), domain.uuid());
        new Launch(host(), paused, console, isQuiet()).start(identified(domain));
    }
}
