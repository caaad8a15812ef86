package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.tapdisk.DiskException;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.vhd.VhdDriver;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.provider.Arguments;

/**
 * Replays the recorded runs of blktap's {@code vhd-util} and {@code cbt-util}. Each status, standard output and state of a
 * file must be as recorded, or as a {@link Differences listed difference} says.
 */
class TranscriptTest {
    private static final Pattern STEP =
            Pattern.compile("(?m)^(?:\\$ (.*)\\n((?:(?!\\[exit ).*\\n)*+)\\[exit (\\d+)]|\\[state (\\S+): (.*)])");
    private static final Pattern BINARY = Pattern.compile("\\[binary stdout: \\d+ bytes, (hex|sha256) \\w+]");
    private static final int READ_BYTES = 1 << 20;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private final Differences differences = new Differences();

    @Test
    void theCompatibilityPageListsEveryDifference() throws IOException {
        String page = Files.readString(Needs.projectRoot().resolve("docs/compatibility.md"));

        assertThat(differences.cases())
                .isNotEmpty()
                .allSatisfy(name ->
                        assertThat(page.contains("\n| " + name + " |")).as(name).isTrue());
    }

    @TestFactory
    Stream<DynamicTest> printsWhatBlktapPrints() throws IOException {
        List<Arguments> sections = Transcript.sections("(?!tap-ctl)").toList();
        WarmTools tools = new WarmTools(sandbox);
        Stream<DynamicTest> replays = sections.stream()
                .map(Arguments::get)
                .map(section -> dynamicTest(
                        (String) section[0], () -> replay((String) section[1], (String) section[2], tools)));
        return Stream.concat(replays, Stream.of(dynamicTest("every listed difference occurs", () -> {
            tools.close();
            assertThat(differences.unused()).isEmpty();
        })));
    }

    private void replay(String images, String runs, WarmTools tools) throws IOException, NoSuchAlgorithmException {
        sandbox.run("find . -mindepth 1 -delete");
        if (!images.equals("none")) {
            sandbox.unpack(images);
        }
        Set<String> given =
                Set.copyOf(sandbox.run("find . -type f -printf '%P\\n'").lines().toList());
        List<MatchResult> steps = STEP.matcher(runs).results().toList();
        assertThat(steps).hasSize((int)
                runs.lines().filter(line -> line.matches("(\\$|\\[state) .*")).count());
        List<String> unlisted = new ArrayList<>();
        for (MatchResult step : steps) {
            String name = step.group(1) == null ? "state " + step.group(4) : step.group(1);
            String recorded = step.group(5);
            String actual;
            if (step.group(1) == null) {
                actual = state(sandbox.file(step.group(4)), recorded.matches("file \\d+ bytes"));
            } else {
                recorded = comparable(name, step.group(3) + ":" + recordedOutput(name, step.group(2)), given);
                actual = comparable(name, outcome(name, tools.run(name), step.group(2)), given);
            }
            if (!actual.equals(recorded) && !differences.explain(images, name, recorded, actual)) {
                unlisted.add("%n%s: %s%n  blktap: %s%n  here:   %s".formatted(images, name, recorded, actual));
            }
        }
        assertThat(unlisted).isEmpty();
    }

    /** Standard error has diagnostics in our own words, except here. */
    private static boolean answersOnStandardError(String command) {
        return command.startsWith("vhd-util read -j");
    }

    private static String recordedOutput(String command, String lines) {
        StringBuilder output = new StringBuilder();
        boolean lastCounts = false;
        for (String line : lines.lines().toList()) {
            if (line.equals("[no final newline]")) {
                output.setLength(output.length() - (lastCounts ? 1 : 0));
            } else if (BINARY.matcher(line).matches()) {
                output.append(line);
            } else {
                lastCounts = line.startsWith(answersOnStandardError(command) ? "! " : "| ");
                output.append(lastCounts ? line.substring(2) + "\n" : "");
            }
        }
        return output.toString();
    }

    private String outcome(String command, WarmTools.Result result, String recordedLines)
            throws NoSuchAlgorithmException {
        assertThat(result.status() == 0 || !(result.out() + result.err()).isBlank())
                .as("%s says why it fails", command)
                .isTrue();
        String text = answersOnStandardError(command) ? result.err() : result.out();
        boolean isBinary = BINARY.matcher(recordedLines).find() || text.contains("\0");
        if (!isBinary) {
            return result.status() + ":"
                    + text.replace(sandbox.folder().toString(), "<DIR>").replace("\r", "\\r");
        }
        boolean hashed = recordedLines.contains("sha256");
        byte[] shown = hashed ? MessageDigest.getInstance("SHA-256").digest(result.bytes()) : result.bytes();
        return "%d:[binary stdout: %d bytes, %s %s]"
                .formatted(
                        result.status(),
                        result.bytes().length,
                        hashed ? "sha256" : "hex",
                        HexFormat.of().formatHex(shown));
    }

    /** Leaves out what differs from run to run: the order of a fast scan, and the identity and times of a new file. */
    private static String comparable(String command, String outcome, Set<String> given) {
        if (command.matches("vhd-util scan -f (-[cM] )*-m .*")) {
            String[] parts = outcome.split(":", 2);
            return parts[1].lines().sorted().collect(Collectors.joining("\n", parts[0] + ":", "\n"));
        }
        return given.contains(command.replaceFirst(".* -n (\\S+).*", "$1"))
                ? outcome
                : outcome.replaceAll("(?m)^(Timestamp|Parent timestamp|UUID) *: .*", "$1")
                        .replaceAll("0x\\w+\\|0x\\w+", "sums");
    }

    private static String state(Path file, boolean sizeOnly) throws IOException, NoSuchAlgorithmException {
        if (!Files.exists(file)) {
            return "absent";
        }
        if (sizeOnly) {
            return "file " + Files.size(file) + " bytes";
        }
        MessageDigest content = MessageDigest.getInstance("SHA-256");
        try (DiskClient client = DiskClient.real("vhd:" + file, true, new VhdDriver(), new AioDriver())) {
            long size = client.disk().size();
            for (long offset = 0; offset < size; offset += READ_BYTES) {
                content.update(client.read(offset, (int) Math.min(READ_BYTES, size - offset)));
            }
            return "file %d bytes, virtual %d bytes, content sha256 %s"
                    .formatted(Files.size(file), size, HexFormat.of().formatHex(content.digest()));
        } catch (DiskException refused) {
            return "tapdisk could not read it";
        }
    }
}
