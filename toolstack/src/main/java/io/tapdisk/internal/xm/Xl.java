package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Place;
import io.tapdisk.internal.config.Value;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Xen's own toolstack. It is given domains by number, so that it never has to interpret a name. */
record Xl(Host host) {
    Program program() {
        return new Program(host, "xl");
    }

    /** @param command a subcommand and its options, which are ours, with blanks between them */
    static List<String> words(String command, Object... operands) {
        List<String> words = new ArrayList<>(List.of(command.split(" ", -1)));
        if (Arrays.stream(operands).anyMatch(operand -> operand.toString().startsWith("-"))) {
            words.add("--");
        }
        Arrays.stream(operands).map(Object::toString).forEach(words::add);
        return words;
    }

    /** Returns its standard output. */
    String run(String command, Object... operands) throws DiskException {
        return program().run(words(command, operands)).out();
    }

    /** Returns the rows of a table that has no names in it, as their columns. */
    List<List<String>> table(String command, Object... operands) throws DiskException {
        return run(command, operands)
                .lines()
                .skip(1)
                .map(line -> List.of(line.strip().split("\\s+|(?<=\\d)/(?=-?\\d+ +/)", -1)))
                .toList();
    }

    /** Returns the lines of its output that have this form. */
    List<Matcher> rows(String command, Pattern form) throws DiskException {
        return run(command).lines().map(form::matcher).filter(Matcher::matches).toList();
    }

    List<Running> running() throws DiskException {
        List<Running> domains = new ArrayList<>();
        run("list -v").lines().forEach(line -> Running.parse(line).ifPresent(domains::add));
        return domains;
    }

    Map<String, String> info() throws DiskException {
        Map<String, String> fields = new HashMap<>();
        run("info").lines().map(line -> line.split(":", 2)).forEach(parts -> {
            if (parts.length == 2) {
                fields.put(parts[0].strip(), parts[1].strip());
            }
        });
        return fields;
    }

    static long number(Map<String, String> info, String field) throws DiskException {
        return Value.of(new Place("xl info", 0, field), info.getOrDefault(field, ""))
                .asNumber(0, Long.MAX_VALUE);
    }
}
