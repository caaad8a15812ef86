package io.tapdisk.system;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.params.provider.Arguments;

/** The recorded runs of blktap's own tools. */
final class Transcript {
    private Transcript() {}

    /** Returns the title, the case of images and the runs of each section whose title starts with the pattern. */
    static Stream<Arguments> sections(String titleStart) throws IOException {
        String transcript = new String(Files.readAllBytes(Needs.shared("reference/transcript.txt")), UTF_8);
        return Pattern.compile("(?m)^## ((?:" + titleStart + ").*\\(case: ([\\w-]+).*)\\n((?:(?!## ).*\\n)*+)")
                .matcher(transcript)
                .results()
                .map(section -> Arguments.of(section.group(1), section.group(2), section.group(3)));
    }
}
