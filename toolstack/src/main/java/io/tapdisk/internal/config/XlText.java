package io.tapdisk.internal.config;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Writes settings in the syntax of xl's files, so that xl reads back each string as it was. */
public final class XlText {
    static final String ESCAPED = "\\\"\007\b\f\n\r\t\013";
    static final String ESCAPE_LETTERS = "\\\"abfnrtv";
    private static final Pattern KEY = Pattern.compile("[a-z][a-z0-9_]*");

    private XlText() {}

    static boolean isKey(String key) {
        return KEY.matcher(key).matches();
    }

    static void requireCarriable(Value value) throws DiskException {
        if (value instanceof Value.Items list) {
            for (Value item : list.items()) {
                requireCarriable(item);
            }
        } else if (value.asText().indexOf(0) >= 0) {
            throw value.place().error("xl cannot take a string with a zero byte");
        } else if (value.asText().indexOf(Source.UNDECODABLE) >= 0
                || !UTF_8.newEncoder().canEncode(value.asText())) {
            throw value.place().error("the string is not valid UTF-8");
        }
    }

    /** Parses what {@link #of} wrote, and never runs Python. */
    public static Settings read(Path file) throws DiskException {
        return Assignments.ofXlFile(Source.read(file, file.toString()));
    }

    public static String of(Settings settings) {
        StringBuilder text = new StringBuilder();
        settings.all()
                .forEach((key, value) ->
                        text.append(key).append(" = ").append(of(value)).append('\n'));
        return text.toString();
    }

    public static String of(Value value) {
        return switch (value) {
            // xl's syntax has no sign, but it converts strings.
            case Value.Whole whole -> whole.number() < 0 ? "\"" + whole.number() + "\"" : Long.toString(whole.number());
            case Value.Text text -> quoted(text.text());
            case Value.Items list -> list.items().stream().map(XlText::of).collect(Collectors.joining(", ", "[", "]"));
        };
    }

    static String quoted(String text) {
        StringBuilder quoted = new StringBuilder("\"");
        text.chars().forEach(character -> {
            int escape = ESCAPED.indexOf(character);
            quoted.append(escape < 0 ? String.valueOf((char) character) : "\\" + ESCAPE_LETTERS.charAt(escape));
        });
        return quoted.append('"').toString();
    }
}
