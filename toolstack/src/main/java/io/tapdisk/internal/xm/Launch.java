package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Domain;
import java.util.Optional;

/** Has xl start a domain. */
record Launch(Host host, boolean paused, boolean console, boolean quiet) {
    void start(Domain domain) throws DiskException {
        Xl xl = new Xl(host);
        Program program = xl.program();
        try (Scratch file = new Scratch()) {
            file.write(new Routes(host).translate(domain));
            if (console && domain.settings().has("bootloader")) {
                // Only xl can show the boot loader's menu, which comes before there is a console.
                program.await(program.startOnTerminal(Xl.words("create -q -c" + (paused ? " -p" : ""), file.path())));
                return;
            }
            String remarks = program.run(Xl.words("create -q" + (paused || console ? " -p" : ""), file.path()))
                    .err();
            if (!quiet) {
                host.err().print(remarks);
            }
        }
        Optional<Running> started = find(xl, domain);
        if (!quiet) {
            host.out()
                    .println("Started domain " + domain.name()
                            + started.map(running -> " (id=" + running.id() + ")")
                                    .orElse(", which has already ended"));
        }
        if (console && started.isPresent()) {
            Process viewer =
                    program.startOnTerminal(Xl.words("console", started.get().id()));
            if (!paused) {
                xl.run("unpause", started.get().id());
            }
            program.await(viewer);
        }
    }

    static Optional<Running> find(Xl xl, Domain domain) throws DiskException {
        String uuid = domain.uuid();
        return xl.running().stream()
                .filter(running -> running.uuid().equals(uuid) && !running.isDying())
                .findFirst();
    }
}
