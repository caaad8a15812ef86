package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.util.ControlFolder;
import java.io.PrintWriter;
import java.util.List;
import java.util.Optional;

/** Says what this host allows this user, by trying each thing as a daemon would. */
final class Doctor {
    private Doctor() {}

    /** Returns zero, or an errno if no disk could be served at all. */
    static int report(PrintWriter out) {
        out.println("Front ends, in order of choice:");
        for (Frontend frontend : Frontends.installed()) {
            line(out, frontend.name(), frontend.obstacle());
        }
        out.println("I/O engines, in order of choice:");
        for (String name : List.of(Engines.IO_URING, Engines.LIBAIO)) {
            line(out, name, obstacleTo(() -> Engines.named(name).close()));
        }
        try {
            out.println("Control folder: " + ControlFolder.requireUsable());
            try (IoEngine engine = Engines.best()) {
                out.println("A disk here gets " + engine.name() + ", and " + deviceChoice() + ".");
            }
            return 0;
        } catch (DiskException e) {
            out.println("No disk can be served: " + e.getMessage());
            return e.errno();
        }
    }

    private static String deviceChoice() {
        try {
            return "a block device through "
                    + Frontends.firstForBlockDevice(Frontends.installed()).name();
        } catch (DiskException none) {
            return "no block device: use --nbd SOCKET";
        }
    }

    private interface Trial {
        void run() throws DiskException;
    }

    private static Optional<String> obstacleTo(Trial trial) {
        try {
            trial.run();
            return Optional.empty();
        } catch (DiskException e) {
            return Optional.of(e.getMessage());
        }
    }

    private static void line(PrintWriter out, String name, Optional<String> obstacle) {
        out.printf("  %-9s %s%n", name, obstacle.map(reason -> "no: " + reason).orElse("yes"));
    }
}
