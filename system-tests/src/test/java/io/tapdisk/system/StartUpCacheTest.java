package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The cache is in use where it fits. Where it does not, it costs only speed. Each test has a moved copy of the tree. */
@WithoutDevices
class StartUpCacheTest {
    private static final String LOGGED = "export TAPDISK_JAVA_OPTIONS+=\" -Xlog:class+load:file=$PWD/loaded-%p\"\n";
    private static final String CACHED = " source: shared objects file";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void copyTheTree() {
        sandbox.run("cp -a '%s' dist".formatted(Sandbox.DIST));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "true",
                "PATH=$PWD/dist/bin:$PATH",
                "cp dist/lib/jspecify.jar mnt; export TAPDISK_DRIVER_PATH=mnt TAPDISK_JAVA_OPTIONS=-Xmx64m",
                "export TAPDISK_JAVA_OPTIONS='-XX:+UseG1GC -Xms64m'"
            })
    void toolsAndDaemonsTakeEveryClassOfTheJarsFromIt(String preparation) {
        sandbox.run(preparation + "\n" + LOGGED
                + "vhd-util create -n a.vhd -s 2; tapdisk2 -n vhd:a.vhd --nbd s; tap-ctl destroy -d s");

        assertThat(sandbox.run("grep -h -e 'source: file:' -e 'VhdUtil ' -e 'Tapdisk2 ' -e 'TapCtl ' loaded-*"))
                .contains("VhdUtil" + CACHED, "Tapdisk2" + CACHED, "TapCtl" + CACHED)
                .doesNotContain("source: file:");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "rm $cache",
                "truncate -s 1M $cache; touch -r dist/lib/picocli.jar $cache",
                // The header names the JVM that made it.
                "sed -i 's/ Server VM (/ Other  VM (/' $cache; touch -r dist/lib/picocli.jar $cache",
                "rm dist/lib/drivers-ram.jar",
                "touch dist/lib/drivers-ram.jar",
                "export TAPDISK_JAVA_OPTIONS=-XX:+UseCompactObjectHeaders",
                "export TAPDISK_JAVA_OPTIONS=-XX:AOTMode=off"
            })
    void oneThatDoesNotFitIsPassedOverInSilence(String change) {
        assertThat(sandbox.run("cache=dist/lib/start-up.jsa; chmod u+w $cache; " + change + "\n" + LOGGED
                        + "dist/bin/vhd-util create -n a.vhd -s 2 2>&1"))
                .isEmpty();
        assertThat(sandbox.file("a.vhd")).isNotEmptyFile();
        assertThat(sandbox.run("grep -h 'VhdUtil ' loaded-*")).contains("source: file:");
    }

    @Test
    void aRebuiltJarRunsThoughItHasTheOldSizeAndTheBuildsFixedTime() throws IOException {
        Files.writeString(sandbox.file("Other.java"), """
                package io.tapdisk.internal.vhdutil;
                class VhdUtil { void main() { IO.println("rebuilt"); } }
                """);

        assertThat(sandbox.run("""
                jar=dist/lib/tools-vhd-util.jar; tools=$TAPDISK_JAVA_HOME/bin
                $tools/javac -d classes Other.java; $tools/jar -cf new.jar -C classes .
                { head -c $(($(stat -c %s $jar) - $(stat -c %s new.jar))) /dev/zero; cat new.jar; } >padded
                cp padded $jar; touch -r dist/bin/vhd-util $jar
                dist/bin/vhd-util 2>&1
                """)).isEqualTo("rebuilt");
    }

    @Test
    void aFailedTrainingWarnsAndLeavesNoCacheAndNoDaemon() {
        Sandbox.Outcome outcome =
                sandbox.attempt("""
                printf '#!/bin/sh\\necho $TAPDISK_CONTROL_DIR/* >%%s/left; exit 1\\n' $PWD >dist/bin/tap-ctl
                '%1$s/src/training/train' dist '%1$s/target/classes'
                """.formatted(Needs.projectRoot().resolve("distribution")));

        assertThat(outcome.status()).isZero();
        assertThat(outcome.err()).contains("+ tap-ctl list", "warning: no start-up cache");
        assertThat(sandbox.file("dist/lib/start-up.jsa")).doesNotExist();
        sandbox.run("""
                socket=$(grep -o '[^ ]*/ctl[0-9]*' left); [[ ! -e ${socket%/control/*} ]]
                timeout 30 sh -c "while grep -qs Tapdisk2 /proc/${socket##*/ctl}/cmdline; do sleep 0.1; done"
                """);
    }
}
