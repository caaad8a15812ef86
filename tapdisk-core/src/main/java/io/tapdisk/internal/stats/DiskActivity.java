package io.tapdisk.internal.stats;

import io.tapdisk.driver.Request;
import java.util.EnumMap;
import java.util.Map;
import java.util.Objects;

/** What has been asked of a disk since it was opened, across pauses and snapshots. */
public final class DiskActivity {
    private final Map<Request.Kind, Tally> tallies = new EnumMap<>(Request.Kind.class);
    private final Counter outstanding = new Counter();

    public DiskActivity() {
        for (Request.Kind kind : Request.Kind.values()) {
            tallies.put(kind, new Tally());
        }
    }

    public Tally of(Request.Kind kind) {
        return Objects.requireNonNull(tallies.get(kind));
    }

    /** Counts the commands in flight and those held by a pause or a limit. */
    public Counter outstanding() {
        return outstanding;
    }
}
