package io.tapdisk.internal.config;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import java.io.ByteArrayOutputStream;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A position in a source, and the pieces of syntax that assignments and SXP share. */
final class Cursor {
    private static final int MAX_DEPTH = 32;
    private static final Pattern ESCAPE =
            Pattern.compile("[0-7]{1,3}|x\\p{XDigit}{2}|u\\p{XDigit}{4}|U00(?:0\\p{XDigit}|10)\\p{XDigit}{4}");

    private final Source source;
    private int position;
    private int line = 1;
    private String key = "";

    Cursor(Source source) {
        this.source = source;
    }

    Place place() {
        return new Place(source.name(), line, key);
    }

    void setKey(String current) {
        key = current;
    }

    boolean atEnd() {
        return position == source.text().length();
    }

    boolean sees(String word) {
        return source.text().startsWith(word, position);
    }

    boolean take(String word) {
        boolean found = sees(word);
        if (found) {
            advance(word.length());
        }
        return found;
    }

    Optional<String> take(Pattern pattern) {
        Matcher match =
                pattern.matcher(source.text()).region(position, source.text().length());
        if (!match.lookingAt()) {
            return Optional.empty();
        }
        advance(match.end() - position);
        return Optional.of(match.group());
    }

    private void advance(int count) {
        for (int end = position + count; position < end; position++) {
            line += source.text().charAt(position) == '\n' ? 1 : 0;
        }
    }

    /** Skips blanks and comments. */
    void skip(boolean acrossLines) {
        while (true) {
            if (sees("#")) {
                while (!atEnd() && !sees("\n")) {
                    advance(1);
                }
            } else if (!(take(" ") || take("\t") || take("\f") || take("\\\n") || (acrossLines && take("\n")))) {
                return;
            }
        }
    }

    void requireShallow(int depth) throws DiskException {
        if (depth > MAX_DEPTH) {
            throw place().error("lists are nested more than " + MAX_DEPTH + " deep");
        }
    }

    /** Reads the rest of a string that {@code quote} began. An escape of a byte is a byte of UTF-8, as in Python 2. */
    String stringUpTo(String quote, boolean raw) throws DiskException {
        Place start = place();
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        while (!take(quote)) {
            if (atEnd() || (quote.length() == 1 && sees("\n"))) {
                throw start.error("the string has no closing " + quote);
            } else if (!take("\\")) {
                copyCharacter(bytes);
            } else if (raw || !unescape(bytes)) {
                bytes.write('\\');
                copyCharacter(bytes);
            }
        }
        return bytes.toString(UTF_8);
    }

    private void copyCharacter(ByteArrayOutputStream bytes) {
        if (!atEnd()) {
            String character = Character.toString(source.text().codePointAt(position));
            bytes.writeBytes(character.getBytes(UTF_8));
            advance(character.length());
        }
    }

    private boolean unescape(ByteArrayOutputStream bytes) {
        int simple = atEnd() ? -1 : XlText.ESCAPE_LETTERS.indexOf(source.text().charAt(position));
        if (simple >= 0) {
            bytes.write(XlText.ESCAPED.charAt(simple));
            advance(1);
            return true;
        } else if (take("'")) {
            bytes.write('\'');
            return true;
        }
        Optional<String> numeric = take(ESCAPE);
        numeric.ifPresent(escape -> {
            switch (escape.charAt(0)) {
                case 'x' -> bytes.write(Integer.parseInt(escape.substring(1), 16));
                case 'u', 'U' -> {
                    int code = Integer.parseInt(escape.substring(1), 16);
                    boolean half = Character.getType(code) == Character.SURROGATE;
                    bytes.writeBytes(
                            Character.toString(half ? Source.UNDECODABLE : code).getBytes(UTF_8));
                }
                default -> bytes.write(Integer.parseInt(escape, 8));
            }
        });
        return numeric.isPresent() || take("\n");
    }
}
