package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Replays the recorded runs of blktap's {@code vhd-util} create, snapshot and query, and compares what they print. */
class TranscriptTest {
    private static final Pattern RUN = Pattern.compile("(?m)^\\$ (.*)\\n((?:[|!].*\\n)*+)\\[exit (\\d+)]");

    /** The differences that docs/compatibility.md lists, as "case: command", with our status and output. */
    private static final Map<String, String> DIFFERENCES = Map.of(
            "none: vhd-util create -n over.vhd -s 2097154", "22:",
            "vhd-chain3: vhd-util snapshot -n s8.vhd -p bäse.vhd", "0:",
            "vhd-fixed: vhd-util query -a -n disk.vhd", "0:8",
            "vpc-qemu-fixed: vhd-util query -a -n disk.vhd", "0:11",
            "public-dissect-fixed: vhd-util query -a -n fixed.vhd", "0:5",
            "vhd-nonascii-parent: vhd-util query -p -n child.vhd", "0:<DIR>/bäse-диск-磁盘.vhd",
            "vhd-nonascii-parent: vhd-util query -d -n child.vhd", "0:chain depth: 2");

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    static Stream<Arguments> sections() throws IOException {
        return Transcript.sections("create|snapshot|query");
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource("sections")
    void printsWhatBlktapPrints(String title, String images, String runs) {
        if (!images.equals("none")) {
            sandbox.unpack(images);
        }
        List<String> expected = new ArrayList<>();
        List<String> actual = new ArrayList<>();
        RUN.matcher(runs)
                .results()
                .filter(run -> run.group(1).matches("(vhd-util (create|snapshot|query)|cp|rm|head) .*"))
                .forEach(run -> {
                    String command = run.group(1);
                    String recorded = run.group(2)
                            .lines()
                            .filter(line -> line.startsWith("| "))
                            .map(line -> line.substring(2))
                            .collect(Collectors.joining("\n"));
                    Sandbox.Outcome outcome = sandbox.attempt(command);
                    expected.add(command + " => "
                            + DIFFERENCES.getOrDefault(images + ": " + command, run.group(3) + ":" + recorded));
                    actual.add(command + " => " + outcome.status() + ":"
                            + outcome.out().strip().replace(sandbox.folder().toString(), "<DIR>"));
                });

        assertThat(actual).as(title).isNotEmpty().containsExactlyElementsOf(expected);
    }
}
