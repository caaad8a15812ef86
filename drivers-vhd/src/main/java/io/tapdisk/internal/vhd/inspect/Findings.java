package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.Errno;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;

/** What one check is asked for and has found, and the next steps that several of its parts recommend. */
final class Findings {
    static final String RESTORE = "restore the image from a backup; no tool can tell what belongs here";

    private final Path image;
    private final Set<Check.Option> options;
    private final List<Finding> found = new ArrayList<>();

    Findings(Path image, Set<Check.Option> options) {
        this.image = image;
        this.options = options;
    }

    boolean has(Check.Option option) {
        return options.contains(option);
    }

    void add(Finding finding) {
        if (!isFull()) {
            found.add(finding);
        }
    }

    void add(String field, long offset, Object expected, Object actual, String nextStep) {
        add(new Finding(field, offset, expected.toString(), actual.toString(), nextStep, Errno.EINVAL));
    }

    boolean isFull() {
        return found.size() == Check.MAX_FINDINGS;
    }

    List<Finding> list() {
        return List.copyOf(found);
    }

    /** Returns a command line for the image that can be pasted into a shell. */
    String command(String subcommand) {
        String name = image.toString();
        return "vhd-util " + subcommand + " -n "
                + (name.matches("[\\w./,:+@=-]+") ? name : "'" + name.replace("'", "'\\''") + "'");
    }

    String repair() {
        return "run " + command("repair");
    }

    String cutShort() {
        return "if the file was cut short, copy it again; otherwise " + command("repair") + " says what is lost";
    }

    String rewrite() {
        return "the data is not affected; " + command("coalesce -o NEW") + " writes it to a sound image";
    }

    String relink() {
        return "name the parent again with " + command("modify -p PARENT") + " (and -m if it is raw)";
    }
}
