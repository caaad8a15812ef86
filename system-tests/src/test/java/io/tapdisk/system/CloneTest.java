package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What is committed builds and installs by itself, and needs its clone no more after that. */
class CloneTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @Test
    @Timeout(value = 15, unit = TimeUnit.MINUTES)
    void installedFromACloneItRunsTheMainJob() {
        Needs.that(Boolean.getBoolean("clone"), "it builds all again; make test-package runs it");
        Needs.tools("git", "make", "man");
        sandbox.run("git clone -q 'file://%s' clone; env -u MAKEFLAGS make -C clone".formatted(Needs.projectRoot()));
        sandbox.run("env -u MAKEFLAGS make -C clone install PREFIX=$PWD/prefix; rm -rf clone");

        Installed.runsTheMainJob(sandbox, "prefix");
        Installed.startsItsOwnRuntimeFromTheCache(sandbox, "prefix");
        assertThat(
                        sandbox.run(
                                "for page in prefix/share/man/man1/*; do MANWIDTH=80 man --warnings -l $page 2>&1 >/dev/null; done"))
                .isEmpty();
    }
}
