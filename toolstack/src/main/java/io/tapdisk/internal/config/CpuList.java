package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.BitSet;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Physical processors, such as {@code 0-3,5,^1}. */
public final class CpuList {
    private static final Pattern PART = Pattern.compile("all|\\^?(?:nodes?:)?([0-9]{1,5})(?:-([0-9]{1,5}))?");

    private CpuList() {}

    /** Returns the list as xl takes it. */
    public static String checked(Value value) throws DiskException {
        List<String> parts = Pairs.split(value.asText().replaceAll("\\s", ""));
        BitSet chosen = new BitSet();
        boolean dependsOnHost = false;
        for (String part : parts) {
            Matcher range = PART.matcher(part);
            if (!range.matches()) {
                throw value.place().error("'" + value.asText() + "' is not a list of processors, such as 0-3,5,^1");
            } else if (part.equals("all") || part.contains("node")) {
                dependsOnHost = true;
                continue;
            }
            int first = Integer.parseInt(range.group(1));
            int last = range.group(2) == null ? first : Integer.parseInt(range.group(2));
            if (last < first) {
                throw value.place().error("the range " + part + " runs backwards");
            }
            chosen.set(first, last + 1, !part.startsWith("^"));
        }
        if (chosen.isEmpty() && !dependsOnHost) {
            throw value.place().error("'" + value.asText() + "' leaves no processor to run on");
        }
        return String.join(",", parts);
    }
}
