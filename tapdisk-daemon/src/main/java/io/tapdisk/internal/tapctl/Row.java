package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.Listing;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A line of {@code tap-ctl list}. A daemon may have no disk, a minor no daemon, and a disk no image. */
record Row(
        @Nullable Integer pid,
        @Nullable Integer minor,
        @Nullable Integer state,
        @Nullable ImageName image) {
    static Row of(int pid, Listing disk) throws DiskException {
        return new Row(pid, disk.minor(), disk.state(), disk.image().isEmpty() ? null : ImageName.parse(disk.image()));
    }

    /** The form that scripts parse, which leaves out what is unknown. */
    String asFields() {
        return Stream.of(field("pid", pid), field("minor", minor), field("state", stateText()), field("args", image))
                .filter(field -> !field.isEmpty())
                .collect(Collectors.joining(" "));
    }

    String asColumns() {
        return "%8s %4s %4s %10s %s"
                .formatted(
                        cell(pid),
                        cell(minor),
                        cell(stateText()),
                        cell(image == null ? null : image.type()),
                        cell(image == null ? null : image.location()));
    }

    private @Nullable String stateText() {
        if (state == null) {
            return null;
        }
        return state == 0 ? "0" : "0x" + Integer.toHexString(state);
    }

    private static String field(String name, @Nullable Object value) {
        return value == null ? "" : name + "=" + value;
    }

    private static String cell(@Nullable Object value) {
        return Objects.toString(value, "-");
    }
}
