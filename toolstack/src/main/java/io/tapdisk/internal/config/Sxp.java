package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** xend's S-expressions. */
public final class Sxp {
    private static final int WIDTH = 80;
    private static final int INDENT = 4;
    private static final Pattern PLAIN_ATOM = Pattern.compile("[\\w.:/~@-]+");
    private static final Pattern ATOM = Pattern.compile("[^\\s()'\"]+");
    private static final Pattern QUOTE = Pattern.compile("['\"]");

    private Sxp() {}

    /** Takes what {@link Value#of} takes. */
    public static Value list(Object... items) {
        return Value.of(Place.NOWHERE, List.of(items));
    }

    static Value parse(Source source) throws DiskException {
        Cursor cursor = new Cursor(source);
        cursor.skip(true);
        if (!cursor.sees("(")) {
            throw cursor.place().error("expected SXP, which begins with (");
        }
        Value tree = node(cursor, "", 0);
        cursor.skip(true);
        if (!cursor.atEnd()) {
            throw cursor.place().withKey("").error("more follows the domain's closing )");
        }
        return tree;
    }

    private static Value node(Cursor cursor, String key, int depth) throws DiskException {
        cursor.setKey(key);
        cursor.requireShallow(depth);
        Place place = cursor.place();
        if (!cursor.take("(")) {
            Optional<String> quote = cursor.take(QUOTE);
            return new Value.Text(
                    place,
                    quote.isPresent()
                            ? cursor.stringUpTo(quote.get(), false)
                            : cursor.take(ATOM).orElseThrow(() -> place.error("expected a word, a string or a list")));
        }
        List<Value> items = new ArrayList<>();
        String head = key;
        for (cursor.skip(true); !cursor.take(")"); cursor.skip(true)) {
            if (cursor.atEnd()) {
                throw place.withKey(head).error("the list has no closing )");
            }
            items.add(node(cursor, head, depth + 1));
            head = items.getFirst() instanceof Value.Text word ? word.text() : key;
        }
        return new Value.Items(place.withKey(head), items);
    }

    /** A list that does not fit its line has each item on one of its own. */
    public static String print(Value tree) {
        return print(tree, 0);
    }

    private static String print(Value tree, int indent) {
        String flat = flat(tree);
        if (indent + flat.length() <= WIDTH || !(tree instanceof Value.Items list)) {
            return flat;
        }
        return list.items().stream()
                .map(item -> print(item, indent + INDENT))
                .collect(Collectors.joining("\n" + " ".repeat(indent + INDENT), "(", "\n" + " ".repeat(indent) + ")"));
    }

    private static String flat(Value tree) {
        return switch (tree) {
            case Value.Whole whole -> Long.toString(whole.number());
            case Value.Items list -> list.items().stream().map(Sxp::flat).collect(Collectors.joining(" ", "(", ")"));
            case Value.Text(Place _, String text) -> {
                String quoted = XlText.quoted(text);
                if (PLAIN_ATOM.matcher(text).matches()) {
                    yield text;
                }
                yield text.contains("'") ? quoted : "'" + quoted.substring(1, quoted.length() - 1) + "'";
            }
        };
    }
}
