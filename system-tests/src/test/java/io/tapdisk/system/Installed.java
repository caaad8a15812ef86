package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;

/** What must hold of any installation, however it was made. Prefixes are relative to the sandbox's folder. */
final class Installed {
    private Installed() {}

    /** Returns the start of a script that finds the prefix's commands, and the host's except for Java. */
    static String on(String prefix) {
        return """
                if [[ ! -d host ]]; then mkdir host; ln -s /usr/bin/* host; rm -f host/java*; fi
                export PATH=$PWD/%s/bin:$PWD/host:/usr/sbin:/sbin; unset TAPDISK_JAVA_HOME
                if command -v java; then exit 1; fi
                """.formatted(prefix);
    }

    static void runsTheMainJob(Sandbox sandbox, String prefix) {
        Needs.tools("qemu-io", "mkfs.ext4");
        assertThat(sandbox.run(on(prefix) + "'%s/scripts/demo' %s/bin".formatted(Needs.projectRoot(), prefix)))
                .contains("Done: ");
    }

    static void startsItsOwnRuntimeFromTheCache(Sandbox sandbox, String prefix) {
        assertThat(sandbox.run(on(prefix) + """
                TAPDISK_JAVA_OPTIONS='-Xlog:class+load -XshowSettings:properties' vhd-util create -n cached.vhd -s 2 2>&1 |
                  grep -e 'source: file:' -e 'VhdUtil source' -e 'java.home'
                """))
                .contains("java.home = " + sandbox.file(prefix), "VhdUtil source: shared objects file")
                .doesNotContain("source: file:");
    }
}
