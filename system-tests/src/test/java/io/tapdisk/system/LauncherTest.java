package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.tapctl.TapCtl;
import java.io.IOException;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import picocli.CommandLine;

@WithoutDevices
class LauncherTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    static Stream<String> commands() {
        return Stream.concat(
                Stream.of(
                        "tapdisk",
                        "tapdisk2",
                        "tap-ctl",
                        "td-util",
                        "cbt-util",
                        "vhd-util",
                        "vhd-util create",
                        "vhd-util snapshot",
                        "vhd-util query",
                        "tapdisk-img",
                        "tapdisk-img convert",
                        "tapdisk-stream",
                        "tapdisk-diff",
                        "qcow-create",
                        "img2qcow",
                        "qcow2raw"),
                new CommandLine(new TapCtl()).getSubcommands().keySet().stream().map(name -> "tap-ctl " + name));
    }

    static Stream<String> programs() {
        return commands().filter(command -> !command.contains(" "));
    }

    private static void hasHelpWithAnExampleAndAVersion(String command, UnaryOperator<String> run) {
        assertThat(run.apply(command + " --help"))
                .startsWith("Usage: " + command)
                .containsPattern("Example:\\n.*" + command);
        assertThat(run.apply(command + " --version")).matches("[\\w-]+ \\(Tapdisk for Java\\) \\d+\\.\\d+\\.\\d+");
    }

    @ParameterizedTest
    @MethodSource("programs")
    void everyProgramHasHelpWithAnExampleAndAVersion(String program) {
        hasHelpWithAnExampleAndAVersion(program, line -> sandbox.run(line + " 2>&1"));
    }

    @Test
    void everySubcommandHasHelpWithAnExampleAndAVersion() throws IOException {
        try (WarmTools tools = new WarmTools(sandbox)) {
            assertThat(commands().filter(command -> command.contains(" ")))
                    .isNotEmpty()
                    .allSatisfy(command -> hasHelpWithAnExampleAndAVersion(
                            command, line -> tools.outputOf(line).strip()));
        }
    }

    @Test
    void commandsRunThroughLinksFromAnOddPlaceWithTheWrongJavaAndLocaleAndSayNothingExtra() {
        assertThat(sandbox.run("""
                cp -r '%s' 'my dist'; mkdir links; ln -s '../my dist/bin/'{vhd-util,tapdisk2,tap-ctl} links
                printf '#!/bin/sh\\nexit 1\\n' > links/java; chmod +x links/java
                export PATH=$PWD/links:$PATH JAVA_HOME=/nowhere LC_ALL=C JAVA_TOOL_OPTIONS=-Xss1m
                exec 2>&1; cd mnt
                vhd-util create -n диск.vhd -s 2; vhd-util snapshot -n 子.vhd -p диск.vhd; vhd-util query -pu -n 子.vhd
                tap-ctl destroy -d "$(tapdisk2 -n vhd:子.vhd --nbd ü)"
                """.formatted(Sandbox.DIST))).isEqualTo("./диск.vhd");
    }

    @Test
    void theDaemonKeepsNoPipeOfItsCaller() {
        assertThat(sandbox.run("{ tapdisk2 -n ram:size=1M --nbd s 9>&1; } 2>&1 | timeout 60 wc -l"))
                .isEqualTo("1");
    }
}
