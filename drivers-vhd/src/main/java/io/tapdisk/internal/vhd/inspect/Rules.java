package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.internal.vhd.format.Fields;
import java.time.Duration;
import java.time.Instant;
import java.util.HexFormat;

/** Tests of one structure's fields. Each records a finding if it fails, and returns whether it passed. */
record Rules(Structure structure, Findings findings, String nextStep) {
    /** The clock of a file server may be ahead of ours. */
    private static final Duration CLOCK_SLACK = Duration.ofMinutes(30);

    boolean that(boolean holds, String field, int offset, Object expected, Object found) {
        if (!holds) {
            findings.add(structure.name() + " " + field, structure.position() + offset, expected, found, nextStep);
        }
        return holds;
    }

    boolean equal(String field, int offset, int expected) {
        int found = structure.intAt(offset);
        return that(found == expected, field, offset, Structure.hex(expected), Structure.hex(found));
    }

    boolean cookie(String expected) {
        byte[] bytes = Fields.bytes(structure.bytes(), 0, Structure.COOKIE_BYTES);
        String text = structure.textAt(0, Structure.COOKIE_BYTES);
        String found = text.length() == bytes.length && !text.contains("?")
                ? "'" + text + "'"
                : "the bytes " + HexFormat.of().formatHex(bytes);
        return that(structure.hasCookie(expected), "cookie", 0, "'" + expected + "'", found);
    }

    boolean zeros(String field, int from, int to) {
        for (int offset = from; offset < to; offset++) {
            if (structure.byteAt(offset) != 0) {
                return that(false, field, offset, "zeros", Structure.hex(structure.byteAt(offset)));
            }
        }
        return true;
    }

    /** The specification writes this value with 32 bits, for a field of 64, and writers have read it both ways. */
    boolean allOnes(String field, int offset, boolean strictly) {
        long found = structure.longAt(offset);
        boolean holds = found == -1 || (!strictly && (found == 0xFFFF_FFFFL || found == 0xFFFF_FFFFL << Integer.SIZE));
        return that(holds, field, offset, "all ones", "0x" + Long.toHexString(found));
    }

    boolean notInFuture(String field, int offset) {
        Instant found = structure.timeAt(offset);
        return findings.has(Check.Option.IGNORE_TIMES)
                || structure
                        .rules(
                                findings,
                                "check the clocks of this host and of the one that made the image; -t ignores times")
                        .that(
                                found.isBefore(Instant.now().plus(CLOCK_SLACK)),
                                field,
                                offset,
                                "a time in the past",
                                found);
    }
}
