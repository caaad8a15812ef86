package io.tapdisk.internal.tapctl;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.control.NbdOptions;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.sys.FileStatus;
import java.net.URLDecoder;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** The two ways of naming a running disk. */
final class DiskOptions {
    private static final Pattern NBD_URI = Pattern.compile("nbd\\+unix://.*[?&]socket=([^&]+).*");

    @CommandLine.Spec(CommandLine.Spec.Target.MIXEE)
    private CommandLine.Model.CommandSpec spec;

    @Option(
            names = "-d",
            paramLabel = "DEVICE",
            description = "An open disk, by what tapdisk2 or create printed, or by its NBD socket.")
    private @Nullable String address;

    @Option(names = "-p", paramLabel = "PID", description = "The daemon, as tap-ctl list shows it. Needs -m.")
    private @Nullable Integer pid;

    @Option(names = "-m", paramLabel = "MINOR", description = "The disk in that daemon.")
    private @Nullable Integer minor;

    /** Returns nothing if {@code -d} names no running disk. */
    Optional<RunningDisk> find() throws DiskException {
        if (address != null && pid == null && minor == null) {
            return NbdOptions.isUri(address) && !NBD_URI.matcher(address).matches()
                    ? RunningDisk.servedAs(address.replaceFirst("/?(\\?.*)?$", ""))
                    : RunningDisk.at(node());
        }
        if (address != null || pid == null || minor == null) {
            throw new CommandLine.ParameterException(
                    spec.commandLine(), "give either -d DEVICE, or -p PID and -m MINOR");
        }
        if (minor < 0 || minor >= Message.ALL_MINORS) {
            throw new CommandLine.ParameterException(spec.commandLine(), "-m " + minor + " is not a minor");
        }
        return Optional.of(new RunningDisk(ControlClient.of(pid), minor));
    }

    RunningDisk require() throws DiskException {
        return find().orElseThrow(this::notServed);
    }

    boolean isGiven() {
        return address != null || pid != null || minor != null;
    }

    /** Returns the rows that fit whichever of the options were given. */
    List<Row> select(Consumer<String> onSilence) throws DiskException {
        Optional<RunningDisk> named = address == null ? Optional.empty() : Optional.of(require());
        List<Row> rows = Row.survey(pid, onSilence).stream()
                .filter(row -> (pid == null || pid.equals(row.pid()))
                        && (minor == null || minor.equals(row.minor()))
                        && (named.isEmpty() || named.equals(row.disk())))
                .toList();
        if (isGiven() && rows.stream().allMatch(row -> row.image() == null)) {
            throw new DiskException(Errno.ENODEV, this + ": no such disk is open");
        }
        return rows;
    }

    /** Returns true unless an option that was given speaks of another disk. The pid is the dead daemon's. */
    boolean admits(RecoveryRecord record) throws DiskException {
        return (pid == null || pid == record.pid())
                && (minor == null || minor == record.minor())
                && (address == null
                        || record.device()
                                .filter(device -> device.equals(node()) || FileStatus.isSameFile(device, node()))
                                .isPresent());
    }

    boolean names(RecoveryRecord record) throws DiskException {
        return (address != null || (pid != null && minor != null)) && admits(record);
    }

    @Override
    public String toString() {
        return address != null ? address : minor != null ? "minor " + minor : "tapdisk " + pid;
    }

    /** Returns the device or socket that {@code -d} leads to. */
    Path node() {
        Matcher uri = NBD_URI.matcher(Objects.requireNonNull(address));
        try {
            return Path.of(uri.matches() ? URLDecoder.decode(uri.group(1).replace("+", "%2B"), UTF_8) : address);
        } catch (IllegalArgumentException malformed) {
            throw new CommandLine.ParameterException(spec.commandLine(), address + " is not a valid URI");
        }
    }

    DiskException notServed() {
        return new DiskException(Errno.ENODEV, address + ": no tapdisk of this user serves it");
    }
}
