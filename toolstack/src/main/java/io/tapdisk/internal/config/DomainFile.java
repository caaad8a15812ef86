package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.Json;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Reads a domain's settings from a file, with the command line's {@code name=value} words over them. */
public final class DomainFile {
    private final Settings overrides = new Settings();
    private final Json.Members variables = new Json.Members();

    public DomainFile(List<String> assignments) throws DiskException {
        for (String assignment : assignments) {
            String[] parts = assignment.split("=", 2);
            if (parts.length < 2 || !parts[0].strip().matches("\\w+")) {
                throw Place.COMMAND_LINE.error("expected NAME=VALUE, not '" + assignment + "'");
            }
            override(parts[0].strip(), parts[1]);
        }
    }

    private void override(String key, String text) throws DiskException {
        Place place = Place.COMMAND_LINE.withKey(key);
        if (text.startsWith("[") && !DomainKeys.isFreeText(key)) {
            overrides.setAll(Assignments.ofXlFile(new Source(place.file(), key + "=" + text)));
        } else if (DomainKeys.isList(key)) {
            List<Value> items = new ArrayList<>(overrides.list(key));
            if (!text.isEmpty()) {
                items.add(Value.of(place, text));
            }
            overrides.set(key, new Value.Items(place, items));
        } else {
            overrides.set(key, Value.of(place, text));
        }
        variables.with(key, forPython(overrides.get(key).orElseThrow()));
        if (key.equals("vif") && overrides.list(key).isEmpty()) {
            overrides.set("nics", 0);
        }
    }

    private static Object forPython(Value value) {
        return switch (value) {
            case Value.Text text -> text.text();
            case Value.Whole whole -> whole.number();
            case Value.Items list ->
                list.items().stream().map(DomainFile::forPython).toList();
        };
    }

    /** Reads xmdomain.cfg's format. Errors call the file {@code name}. */
    public Settings read(Path file, String name) throws DiskException {
        Source source = Source.read(file, name);
        try {
            return completed(Assignments.ofDomainFile(source), file, name);
        } catch (Assignments.Logic logic) {
            return completed(PythonFile.evaluate(file, source, logic.place(), variables), file, name);
        }
    }

    public Settings readSxp(Path file, String name) throws DiskException {
        return completed(DomainSxp.read(Sxp.parse(Source.read(file, name))), file, name);
    }

    private Settings completed(Settings settings, Path file, String name) {
        Value defaultName = Value.of(new Place(name, 0, "name"), String.valueOf(file.getFileName()));
        return new Settings().set("name", defaultName).setAll(settings).setAll(overrides);
    }
}
