package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Optional;
import java.util.SequencedMap;

/** Keys and their values, in the order in which they were last set. */
public final class Settings {
    private final SequencedMap<String, Value> values = new LinkedHashMap<>();

    public Settings copy() {
        return new Settings().setAll(this);
    }

    /** Takes what {@link Value#of} takes. */
    public Settings set(String key, Object value) {
        values.putLast(key, Value.of(Place.NOWHERE.withKey(key), value));
        return this;
    }

    public Settings setAll(Settings others) {
        others.values.forEach(this::set);
        return this;
    }

    public Optional<Value> get(String key) {
        return Optional.ofNullable(values.get(key));
    }

    public boolean has(String key) {
        return values.containsKey(key);
    }

    public Optional<Value> remove(String key) {
        return Optional.ofNullable(values.remove(key));
    }

    public SequencedMap<String, Value> all() {
        return Collections.unmodifiableSequencedMap(values);
    }

    public String text(String key, String otherwise) throws DiskException {
        Value value = values.get(key);
        return value == null ? otherwise : value.asText();
    }

    public long number(String key, long least, long most, long otherwise) throws DiskException {
        Value value = values.get(key);
        return value == null ? otherwise : value.asNumber(least, most);
    }

    public List<Value> list(String key) {
        return get(key).map(Value::asList).orElse(List.of());
    }

    public Place placeOf(String key) {
        return get(key).map(Value::place).orElse(Place.NOWHERE.withKey(key));
    }
}
