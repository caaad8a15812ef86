package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.SequencedMap;

/** The {@code key=value,flag} strings of devices. A flag has an empty value. */
final class Pairs {
    private Pairs() {}

    static List<String> split(String text) {
        return Arrays.stream(text.split(",", -1))
                .filter(word -> !word.isBlank())
                .toList();
    }

    static SequencedMap<String, String> parse(Place place, List<String> words) throws DiskException {
        SequencedMap<String, String> pairs = new LinkedHashMap<>();
        for (String word : words) {
            String[] parts = word.split("=", 2);
            requireNoComma(place, word);
            if (pairs.put(parts[0].strip(), parts.length == 2 ? parts[1].strip() : "") != null) {
                throw place.error(parts[0].strip() + " is given twice");
            }
        }
        return pairs;
    }

    static void requireNoComma(Place place, String word) throws DiskException {
        if (word.contains(",") || word.contains("\n")) {
            throw place.error("xl cannot take a comma or a line break in '" + word + "'");
        }
    }

    static List<String> words(Map<String, String> pairs) {
        return pairs.entrySet().stream()
                .map(pair -> pair.getKey() + (pair.getValue().isEmpty() ? "" : "=" + pair.getValue()))
                .toList();
    }
}
