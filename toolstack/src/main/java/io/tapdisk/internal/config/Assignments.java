package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Parses {@code key = value} lines whose values are literals, in the syntax that Python and xl have between them. */
final class Assignments {
    private static final Pattern NAME = Pattern.compile("[\\p{L}_][\\p{L}\\p{N}_]*");
    private static final Pattern DOTTED_NAME = Pattern.compile("[a-z][a-z0-9_.]*");
    private static final Pattern OPENING_QUOTE = Pattern.compile("(?i)[ub]?r?(?:'''|\"\"\"|'|\")");
    private static final Pattern NUMERAL = Pattern.compile("[-+]?[0-9][\\w.]*");
    private static final Pattern TRUTH = Pattern.compile("(?:True|False)\\b");
    private static final Pattern NONE = Pattern.compile("None\\b");

    /** The source has more than assignments of literals. */
    static final class Logic extends Exception {
        private final Place place;

        private Logic(Place place) {
            this.place = place;
        }

        Place place() {
            return place;
        }
    }

    private final Cursor cursor;
    private final Pattern keys;
    private final Settings settings = new Settings();

    private Assignments(Source source, Pattern keys) {
        this.cursor = new Cursor(source);
        this.keys = keys;
    }

    static Settings ofDomainFile(Source source) throws DiskException, Logic {
        return new Assignments(source, NAME).statements();
    }

    /** For files that are never Python. Their keys may have dots. */
    static Settings ofXlFile(Source source) throws DiskException {
        try {
            return new Assignments(source, DOTTED_NAME).statements();
        } catch (Logic logic) {
            throw logic.place().error("expected KEY = VALUE, with a quoted string, a number or a [list]");
        }
    }

    private Settings statements() throws DiskException, Logic {
        for (cursor.skip(true); !cursor.atEnd(); cursor.skip(true)) {
            cursor.setKey("");
            // A string on its own is Python's other kind of comment.
            if (strings(false).isEmpty()) {
                assignment();
            }
            cursor.skip(false);
            if (!atEndOfStatement()) {
                throw new Logic(cursor.place());
            }
            cursor.take(";");
        }
        return settings;
    }

    private boolean atEndOfStatement() {
        return cursor.atEnd() || cursor.sees("\n") || cursor.sees(";");
    }

    private void assignment() throws DiskException, Logic {
        String key = cursor.take(keys).orElseThrow(() -> new Logic(cursor.place()));
        cursor.skip(false);
        boolean adds = cursor.take("+=");
        if (!adds && !cursor.take("=")) {
            throw new Logic(cursor.place());
        }
        cursor.setKey(key);
        cursor.skip(false);
        if (atEndOfStatement()) {
            throw cursor.place().error("the value is missing");
        } else if (!adds && cursor.take(NONE).isPresent()) {
            settings.remove(key);
            return;
        }
        Value value = bareList();
        Optional<Value> earlier = settings.get(key);
        settings.set(key, adds && earlier.isPresent() ? sum(earlier.get(), value) : value);
    }

    private static Value sum(Value first, Value second) throws DiskException {
        if (first instanceof Value.Items a && second instanceof Value.Items b) {
            return new Value.Items(
                    b.place(),
                    Stream.concat(a.items().stream(), b.items().stream()).toList());
        } else if (first instanceof Value.Text a && second instanceof Value.Text b) {
            return new Value.Text(b.place(), a.text() + b.text());
        } else if (first instanceof Value.Whole a && second instanceof Value.Whole b) {
            return new Value.Whole(b.place(), a.number() + b.number());
        }
        throw second.place().error("+= needs a value of the same kind as the earlier one");
    }

    /** One value, perhaps with a stray comma after it, or several with commas between them. */
    private Value bareList() throws DiskException, Logic {
        List<Value> items = new ArrayList<>();
        boolean more;
        do {
            items.add(value(0));
            cursor.skip(false);
            more = cursor.take(",");
            cursor.skip(false);
        } while (more && !atEndOfStatement());
        return items.size() == 1
                ? items.getFirst()
                : new Value.Items(items.getFirst().place(), items);
    }

    private Value value(int depth) throws DiskException, Logic {
        cursor.requireShallow(depth);
        Place place = cursor.place();
        if (cursor.take("[")) {
            return listUpTo("]", place, depth);
        } else if (cursor.take("(")) {
            return listUpTo(")", place, depth);
        }
        Optional<String> text = strings(depth > 0);
        if (text.isPresent()) {
            return new Value.Text(place, text.get());
        }
        Optional<String> truth = cursor.take(TRUTH);
        if (truth.isPresent()) {
            return new Value.Whole(place, truth.get().equals("True") ? 1 : 0);
        }
        return number(place, cursor.take(NUMERAL).orElseThrow(() -> new Logic(place)));
    }

    private Value listUpTo(String closer, Place start, int depth) throws DiskException, Logic {
        List<Value> items = new ArrayList<>();
        boolean separated = true;
        for (cursor.skip(true); !cursor.take(closer); cursor.skip(true)) {
            if (cursor.atEnd()) {
                throw start.error("the list has no closing " + closer);
            } else if (!separated) {
                throw new Logic(cursor.place());
            }
            items.add(value(depth + 1));
            cursor.skip(true);
            separated = cursor.take(",");
        }
        boolean merelyBracketed = closer.equals(")") && items.size() == 1 && !separated;
        return merelyBracketed ? items.getFirst() : new Value.Items(start, items);
    }

    /** Strings that follow each other are one. */
    private Optional<String> strings(boolean acrossLines) throws DiskException {
        Optional<String> opening = cursor.take(OPENING_QUOTE);
        if (opening.isEmpty()) {
            return Optional.empty();
        }
        StringBuilder text = new StringBuilder();
        while (opening.isPresent()) {
            String prefixed = opening.get().toLowerCase(Locale.ROOT);
            text.append(cursor.stringUpTo(prefixed.replaceAll("[ubr]", ""), prefixed.contains("r")));
            cursor.skip(acrossLines);
            opening = cursor.take(OPENING_QUOTE);
        }
        return Optional.of(text.toString());
    }

    private static Value number(Place place, String numeral) throws DiskException {
        if (numeral.matches("[-+]?[0-9]+\\.[0-9]*")) {
            return new Value.Text(place, numeral);
        }
        String inC = numeral.replaceAll("_|[lL]$", "").replaceFirst("^([-+]?0)[oO]", "$1");
        return new Value.Whole(
                place,
                Numerals.parse(inC)
                        .orElseThrow(() -> place.error(numeral + " is not a number; a string needs quotes")));
    }
}
