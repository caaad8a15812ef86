package io.tapdisk.system;

import java.util.List;
import java.util.regex.Pattern;

/** Takes the examples out of a page of the manual. */
final class Markdown {
    private Markdown() {}

    static List<String> blocks(String markdown, String language) {
        return Pattern.compile("(?s)```" + language + "\\n(.*?)```")
                .matcher(markdown)
                .results()
                .map(block -> block.group(1))
                .toList();
    }
}
