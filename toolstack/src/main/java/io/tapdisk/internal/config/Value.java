package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.List;
import java.util.OptionalLong;

/** A setting's value, or a node of SXP. As in xl, a text may stand for a number and a number for a text. */
public sealed interface Value {
    Place place();

    record Text(Place place, String text) implements Value {}

    record Whole(Place place, long number) implements Value {}

    record Items(Place place, List<Value> items) implements Value {}

    /** Takes a value, a whole number, a list of such things, or anything else as its text. */
    static Value of(Place place, Object plain) {
        return switch (plain) {
            case Value value -> value;
            case Integer number -> new Whole(place, number);
            case Long number -> new Whole(place, number);
            case List<?> items ->
                new Items(place, items.stream().map(item -> of(place, item)).toList());
            default -> new Text(place, plain.toString());
        };
    }

    default String asText() throws DiskException {
        return switch (this) {
            case Text text -> text.text();
            case Whole whole -> Long.toString(whole.number());
            case Items _ -> throw place().error("expected one value, not a list");
        };
    }

    default long asNumber(long least, long most) throws DiskException {
        OptionalLong number = Numerals.parse(asText().strip());
        if (number.isEmpty() || number.getAsLong() < least || number.getAsLong() > most) {
            throw place().error("expected a whole number from %d to %d, not '%s'".formatted(least, most, asText()));
        }
        return number.getAsLong();
    }

    /** A single value counts as a list of one. */
    default List<Value> asList() {
        return this instanceof Items list ? list.items() : List.of(this);
    }
}
