package io.tapdisk.system;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The README's "sh" blocks, in their order, in one shell. */
class ReadmeTest {
    /** Fetching, building and installing have tests of their own, which keep out of the host's root. */
    private static final Pattern SET_UP = Pattern.compile("(sudo )?(make|git|cd|apt|apt-get|dpkg|export PATH)\\b.*");

    private static final Pattern GOAL = Pattern.compile("\\bmake ([a-z][a-z-]*)");

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private static List<String> lines() throws IOException {
        return Markdown.blocks(Files.readString(Needs.projectRoot().resolve("README.md")), "sh").stream()
                .flatMap(String::lines)
                .map(line -> line.replaceFirst("(^|\\s+)#.*", ""))
                .toList();
    }

    @Test
    void theExamplesRunAndLeaveNoDaemon() throws IOException {
        Needs.tools("mkfs.ext4", "nbdcopy");
        sandbox.needsLoopDevices();
        // A failure before "&&" would not stop the shell.
        String script = lines().stream()
                .filter(SET_UP.asMatchPredicate().negate())
                .collect(joining("\n"))
                .replace(" && ", "\n")
                .replace(" /mnt", " mnt")
                .replace(" /usr/share/doc", " docs");
        assertThat(script).contains("tapdisk2");
        assertThat(script)
                .as("a script that stays in the sandbox")
                .doesNotContainPattern("[\\s=]/(?!dev/(null|urandom))|\\w:/\\w");

        sandbox.run("cp -r '%s/docs' .\n".formatted(Needs.projectRoot()) + script);
        sandbox.awaitNoProcess();
    }

    @Test
    void theMakefileHasEachGoal() throws IOException {
        String makefile = Files.readString(Needs.projectRoot().resolve("Makefile"));
        assertThat(GOAL.matcher(String.join("\n", lines())).results())
                .isNotEmpty()
                .allSatisfy(goal -> assertThat(makefile).contains("\n" + goal.group(1) + ":"));
    }
}
