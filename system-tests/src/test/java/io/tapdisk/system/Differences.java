package io.tapdisk.system;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;

/** Where the replay of the transcript departs from the recording on purpose. The resource explains its own form. */
final class Differences {
    private static final String DUMP_TITLE = " appears invalid; dumping metadata\n";

    private record Entry(String documentedCase, String images, String step, String outcome) {
        boolean covers(String recorded, String actual) {
            String dump = recorded.contains(DUMP_TITLE) ? recorded.substring(recorded.indexOf(DUMP_TITLE)) : DUMP_TITLE;
            String pattern = outcome.replace("<DUMP>", "\\S+" + Pattern.quote(dump))
                    .replace("<CONTENT>", Pattern.quote(recorded.replaceFirst("^file \\d+ bytes, ", "")));
            return actual.matches(pattern);
        }
    }

    private final List<Entry> entries = new ArrayList<>();
    private final Set<Entry> used = new HashSet<>();

    Differences() {
        try (InputStream resource = Differences.class.getResourceAsStream("/transcript-differences.txt")) {
            String documentedCase = "";
            for (String line :
                    new String(resource.readAllBytes(), UTF_8).lines().toList()) {
                if (line.startsWith("@ ")) {
                    documentedCase = line.substring(2);
                } else if (!line.isBlank() && !line.startsWith("#")) {
                    String[] fields = line.split(" :: ", 3);
                    entries.add(new Entry(documentedCase, fields[0], fields[1], fields[2]));
                }
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    boolean explain(String images, String step, String recorded, String actual) {
        List<Entry> covering = entries.stream()
                .filter(entry ->
                        images.matches(entry.images()) && step.matches(entry.step()) && entry.covers(recorded, actual))
                .toList();
        used.addAll(covering);
        return !covering.isEmpty();
    }

    List<String> cases() {
        return entries.stream().map(Entry::documentedCase).distinct().toList();
    }

    List<String> unused() {
        return entries.stream()
                .filter(entry -> !used.contains(entry))
                .map(Entry::toString)
                .toList();
    }
}
