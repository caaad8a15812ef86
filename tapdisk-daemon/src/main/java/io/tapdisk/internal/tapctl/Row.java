package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.control.Listing;
import io.tapdisk.internal.control.Minors;
import io.tapdisk.internal.control.RunningDisk;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A line of {@code tap-ctl list}. A daemon may have no disk, a minor no daemon, and a disk no image. */
record Row(
        @Nullable ControlClient daemon,
        @Nullable Integer minor,
        @Nullable Integer state,
        @Nullable ImageName image) {
    /** Returns the rows of one daemon or of all, then those of minors that none of them has. */
    static List<Row> survey(@Nullable Integer pid, Consumer<String> onSilence) throws DiskException {
        List<ControlClient> daemons = pid == null ? ControlClient.all() : List.of(ControlClient.of(pid));
        List<Row> rows = new ArrayList<>();
        Set<Integer> unattached = new TreeSet<>(Minors.taken());
        for (Map.Entry<ControlClient, List<Listing>> daemon : RunningDisk.survey(
                        daemons, silence -> onSilence.accept(silence.getMessage()))
                .entrySet()) {
            if (daemon.getValue().isEmpty()) {
                rows.add(new Row(daemon.getKey(), null, null, null));
            }
            for (Listing disk : daemon.getValue()) {
                rows.add(of(daemon.getKey(), disk));
                unattached.remove(disk.minor());
            }
        }
        unattached.forEach(number -> rows.add(new Row(null, number, null, null)));
        return rows;
    }

    private static Row of(ControlClient daemon, Listing disk) throws DiskException {
        return new Row(
                daemon, disk.minor(), disk.state(), disk.image().isEmpty() ? null : ImageName.parse(disk.image()));
    }

    @Nullable
    Integer pid() {
        return daemon == null ? null : daemon.pid();
    }

    Optional<RunningDisk> disk() {
        return daemon == null || minor == null ? Optional.empty() : Optional.of(new RunningDisk(daemon, minor));
    }

    boolean isPaused() {
        return state != null && (state & Listing.PAUSED) == Listing.PAUSED;
    }

    String stateName() {
        if (state == null) {
            return daemon == null ? "allocated" : "idle";
        } else if (image == null) {
            return state == Listing.RUNNING ? "attached" : "closed";
        } else if (isPaused()) {
            return "paused";
        }
        return state == Listing.RUNNING ? "running" : (state & Listing.PAUSE_REQUESTED) != 0 ? "pausing" : "closing";
    }

    Json.Members asJson() {
        Optional<Description> served = image == null ? Optional.empty() : disk().flatMap(RunningDisk::describe);
        return new Json.Members()
                .with("pid", pid())
                .with("minor", minor)
                .with("type", image == null ? null : image.type())
                .with("path", image == null ? null : image.location())
                .with(
                        "device",
                        served.filter(Description::hasDevice)
                                .map(Description::address)
                                .orElse(null))
                .with("nbd_uri", served.map(Description::nbdUri).orElse(null))
                .with("frontend", served.map(Description::frontend).orElse(null))
                .with("io_engine", served.map(Description::engine).orElse(null))
                .with("state", stateName());
    }

    /** The form that scripts parse, which leaves out what is unknown. */
    String asFields() {
        return Stream.of(field("pid", pid()), field("minor", minor), field("state", stateText()), field("args", image))
                .filter(field -> !field.isEmpty())
                .collect(Collectors.joining(" "));
    }

    String asColumns() {
        return "%8s %4s %4s %10s %s"
                .formatted(
                        cell(pid()),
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
