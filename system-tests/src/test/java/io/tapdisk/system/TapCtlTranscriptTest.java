package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.util.List;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Replays the recorded runs of blktap's {@code tap-ctl} and its daemon. */
class TapCtlTranscriptTest {
    private static final Pattern RUN =
            Pattern.compile("(?m)^(?:\\$ (.*)\\n((?:[|!].*\\n)*+)\\[exit (\\d+)]|# NBD client.*)");
    private static final String UNRECORDED_CLIENT =
            "nbdsh -u 'nbd+unix:///?socket=/run/blktap-control/nbd<PID>.0' -c 'h.pread(65536, 0); h.pwrite(bytes(4096), 1048576)'";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private String pid = "none";

    static Stream<Arguments> sections() throws IOException {
        return Transcript.sections("tap-ctl");
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource("sections")
    void printsWhatBlktapPrints(String title, String images, String runs) {
        Needs.tools("nbdinfo", "nbdsh", "script");
        sandbox.unpack(images);
        List<MatchResult> steps = RUN.matcher(runs).results().toList();
        assertThat(steps).as(title).hasSizeGreaterThan(4);
        for (MatchResult step : steps) {
            if (step.group(1) == null) {
                assertThat(replay(UNRECORDED_CLIENT).status()).isZero();
                continue;
            }
            String command = step.group(1);
            Sandbox.Outcome outcome = replay(command);
            if (command.endsWith("-m 99")) {
                assertThat(outcome.status()).isEqualTo(Errno.ENODEV);
                continue;
            }
            assertThat(outcome.status()).as(command).isEqualTo(Integer.parseInt(step.group(3)));
            assertThat(withoutDifferences(command, generalised(outcome.out())))
                    .as(command)
                    .isEqualTo(withoutDifferences(command, recordedOutput(step)));
        }
    }

    private static String recordedOutput(MatchResult step) {
        return step.group(2)
                .lines()
                .filter(line -> line.startsWith("|"))
                .map(line -> line.substring(2) + "\n")
                .collect(Collectors.joining());
    }

    private Sandbox.Outcome replay(String recorded) {
        String command = recorded.replace("<PID>", pid)
                .replace("/run/blktap-control", sandbox.controlFolder().toString());
        Sandbox.Outcome outcome = sandbox.attempt(
                recorded.contains("stdout is a terminal")
                        ? "script -qec 'tap-ctl list' /dev/null | tr -d '\\r'"
                        : command);
        if (recorded.matches("tap-ctl (spawn|create).*")) {
            pid = Long.toString(sandbox.processes().getFirst().pid());
        }
        return outcome;
    }

    private String generalised(String output) {
        return output.replace(sandbox.controlFolder().toString(), "/run/blktap-control")
                .replace(sandbox.folder().toString(), "<DIR>")
                .replace("%8s ".formatted(pid), "   <PID> ")
                .replaceAll("(?m)(?<=pid=|^|from |nbd)" + pid + "\\b", "<PID>");
    }

    /** Masks the improvements that docs/compatibility.md lists. */
    private static String withoutDifferences(String command, String output) {
        if (command.startsWith("nbdinfo --map")) {
            return output.isBlank() ? "" : "a map";
        }
        return output.replaceAll("(?m)^\\t(can_|block_size_maximum|contexts|\\t).*\\n", "")
                .replaceAll(", \"minor\": .* }", " }")
                .replaceAll("\"max\": \\d+", "max")
                // blktap reads the whole disk to answer nbdinfo --map: 32768 sectors, which are spread over the layers.
                .replace("\"secs\": [ 32896, 8 ]", "\"secs\": [ 128, 8 ]")
                .replaceAll(output.contains(", 8 ]") ? "\"hits\": \\[ \\d+" : "^$", "hits");
    }
}
