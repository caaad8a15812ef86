package io.tapdisk.system;

import io.tapdisk.testing.Needs;
import java.nio.file.Path;
import java.util.UUID;

/** The cluster that {@code make test-ceph} has started, and a name in it for one test's image. */
final class Ceph {
    private final Sandbox sandbox;
    private final Path folder;
    final String image = "disks/" + UUID.randomUUID();

    Ceph(Sandbox sandbox) {
        String named = System.getenv("TAPDISK_CEPH");
        Needs.that(named != null, "only `make test-ceph` starts a cluster");
        this.sandbox = sandbox;
        folder = Path.of(named);
    }

    /** Returns a name for the daemon, of the image with this suffix. */
    String name(String suffix) {
        return "rbd:" + image + suffix + ":conf=" + folder.resolve("ceph.conf") + ":id=tapdisk";
    }

    /** In the script, {@code $i} is the image, and {@code cluster} takes the verbs of {@code scripts/ceph-cluster}. */
    String run(String script) {
        return sandbox.run(prelude() + script);
    }

    Sandbox.Outcome attempt(String script) {
        return sandbox.attempt(prelude() + script);
    }

    private String prelude() {
        return """
                export CEPH_CONF=%1$s/ceph.conf CEPH_ARGS='--id admin' i=%2$s
                cluster() { '%3$s' "$1" %1$s; }
                """.formatted(folder, image, Needs.projectRoot().resolve("scripts/ceph-cluster"));
    }
}
