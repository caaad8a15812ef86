package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Limits;
import java.util.List;
import java.util.function.ToLongFunction;

/** A disk's limits as fields: in a request to change some, in its reply, and in a recovery record. */
public final class LimitFields {
    public static final String IOPS = "iops";
    public static final String BPS = "bps";
    public static final String BURST = "-burst";
    public static final List<String> KEYS = List.of(IOPS, IOPS + BURST, BPS, BPS + BURST);

    private LimitFields() {}

    public static boolean areIn(Fields fields) {
        return KEYS.stream().anyMatch(key -> fields.optional(key).isPresent());
    }

    /** What the fields leave out stays as it was, except that lifting a limit ends its burst. */
    public static Limits amend(Limits old, Fields fields) throws DiskException {
        return new Limits(amend(old.requests(), fields, IOPS), amend(old.bytes(), fields, BPS));
    }

    private static Limits.Rate amend(Limits.Rate old, Fields fields, String key) throws DiskException {
        long perSecond = amount(fields, key, old.perSecond());
        long burst = amount(fields, key + BURST, perSecond == 0 ? 0 : old.chosenBurst());
        if (perSecond == 0 && burst != 0) {
            throw new DiskException(Errno.EINVAL, "--" + key + BURST + " needs a limit; give --" + key + " too");
        }
        return new Limits.Rate(perSecond, burst);
    }

    private static long amount(Fields fields, String key, long otherwise) throws DiskException {
        long amount = fields.optional(key).isPresent() ? fields.number(key) : otherwise;
        if (amount < 0) {
            throw new DiskException(Errno.EINVAL, "--" + key + " " + amount + ": cannot be negative");
        }
        return amount;
    }

    /** Adds the limits as they were chosen, for {@link #amend} to read back. */
    static Fields store(Limits limits, Fields fields) {
        return encode(limits, Limits.Rate::chosenBurst, fields);
    }

    /** Returns the limits with the bursts that are in force. */
    public static Fields describe(Limits limits) {
        return encode(limits, Limits.Rate::burst, new Fields());
    }

    private static Fields encode(Limits limits, ToLongFunction<Limits.Rate> burst, Fields fields) {
        return fields.with(IOPS, limits.requests().perSecond())
                .with(IOPS + BURST, burst.applyAsLong(limits.requests()))
                .with(BPS, limits.bytes().perSecond())
                .with(BPS + BURST, burst.applyAsLong(limits.bytes()));
    }
}
