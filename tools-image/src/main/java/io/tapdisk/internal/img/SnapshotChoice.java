package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.img.format.Facts;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.img.format.Settings;
import io.tapdisk.internal.img.work.Lineage;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Workplace;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Reads what {@code convert -l} takes: a name or id, or {@code snapshot.id=ID,snapshot.name=NAME} with either left out. */
final class SnapshotChoice {
    private SnapshotChoice() {}

    /** Returns a text by which the driver, which tries names before ids, finds that snapshot. */
    static String keyOf(String choice, Operand image, Workplace workplace) throws DiskException {
        if (image.format().filter(Formats::isQcow).isEmpty()) {
            throw new DiskException(Errno.EOPNOTSUPP, image.path() + ": only qcow2 has internal snapshots");
        } else if (!choice.startsWith("snapshot.")) {
            return choice;
        }
        Settings fields = Settings.parse(List.of(choice));
        Optional<String> id = fields.take("snapshot.id");
        Optional<String> name = fields.take("snapshot.name");
        List<Facts.InternalSnapshot> all = Lineage.of(image, workplace).leaf().snapshots();
        Facts.InternalSnapshot wanted = all.stream()
                .filter(snapshot -> fields.isEmpty()
                        && id.orElse(snapshot.id()).equals(snapshot.id())
                        && name.orElse(snapshot.name()).equals(snapshot.name()))
                .findFirst()
                .orElseThrow(
                        () -> new DiskException(Errno.ENOENT, image.path() + ": has no snapshot '" + choice + "'"));
        return Stream.of(wanted.id(), wanted.name())
                .filter(key -> all.stream().noneMatch(other -> other.name().equals(key) && !other.equals(wanted)))
                .findFirst()
                .orElseThrow(() -> new DiskException(
                        Errno.EINVAL,
                        image.path() + ": other snapshots are named as both the id and the name of '" + choice + "'"));
    }
}
