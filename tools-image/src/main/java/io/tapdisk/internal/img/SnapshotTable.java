package io.tapdisk.internal.img;

import io.tapdisk.internal.img.format.Amounts;
import io.tapdisk.internal.img.format.Facts;
import java.time.Duration;
import java.time.ZoneId;
import java.util.ArrayList;
import java.util.List;

/** Internal snapshots, in the columns of {@code qemu-img}. */
final class SnapshotTable {
    private static final String COLUMNS = "%-9s %-16s %8s%20s%13s%11s";

    private SnapshotTable() {}

    /** Returns no line if there is no snapshot. */
    static List<String> lines(List<Facts.InternalSnapshot> snapshots) {
        List<String> lines = new ArrayList<>();
        if (!snapshots.isEmpty()) {
            lines.add("Snapshot list:");
            lines.add(COLUMNS.formatted("ID", "TAG", "VM SIZE", "DATE", "VM CLOCK", "ICOUNT"));
        }
        for (Facts.InternalSnapshot snapshot : snapshots) {
            Duration clock = snapshot.guestClock();
            lines.add(COLUMNS.formatted(
                    snapshot.id(),
                    snapshot.name(),
                    Amounts.format(snapshot.stateBytes()),
                    "%1$tF %1$tT".formatted(snapshot.taken().atZone(ZoneId.systemDefault())),
                    "%02d:%02d:%02d.%03d"
                            .formatted(
                                    clock.toHours(),
                                    clock.toMinutesPart(),
                                    clock.toSecondsPart(),
                                    clock.toMillisPart()),
                    snapshot.instructions().isPresent()
                            ? snapshot.instructions().getAsLong()
                            : ""));
        }
        return lines;
    }
}
